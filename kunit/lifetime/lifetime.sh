# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
# Hooks, modules and caches that come and go. HOOKS, KPROBES, BPF and UFFD are set if
# the kernel has those. KREALLOC is the name of the function behind krealloc().
. /lib.sh

# tell MODULE COMMAND [TEXT]
tell() {
	echo "${3:-1}" >"/sys/module/gomem_$1/parameters/$2"
}

set_mode() {
	echo "$1" >"$PARAMS/handover"
}

# says TEXT: debugfs "handovers" has this comment line.
says() {
	grep -qx "# $1" "$DEBUGFS/handovers"
}

# soon COMMAND...: within 20 seconds.
soon() {
	for _ in $(seq 100); do
		"$@" 2>/dev/null && return
		sleep 0.2
	done
	return 1
}

no_leak_report() {
	not_logged "unloaded with|never destroyed"
}

# A handed-on object survives the kernel's krealloc(), and is freed.
keeps_contents() {
	tell leaver give && tell bystander grow && tell bystander free
}

pinned() {
	[ "$(cat "$PARAMS/abandon")" = gomem_leaver ] && [ "$(cat /sys/module/gomem/refcnt)" = 1 ] &&
		fails_with "temporarily unavailable" rmmod gomem
}

# Run the command with which the log's advice ends.
follow_advice() {
	eval "$(dmesg | sed -n 's/.*If that has leaked: //p' | tail -n 1)"
}

after_exit() {
	load gomem_leaver slow=1 note=freed-last
	check "a client with async work unloads" rmmod gomem_leaver
	check "that work can allocate" logged "a late allocation is gomem's"
	check "what it and a parameter free is no leak" no_leak_report
	check "the heap has gone when rmmod returns" test ! -e "$DEBUGFS/heaps/gomem_leaver"
}

lost_cache() {
	load gomem_leaver
	check "later caches are not taken for one that was destroyed unseen" tell leaver lose_cache
	rmmod gomem_leaver
	check "which is no leak" no_leak_report
}

handed_on() {
	load gomem_leaver
	tell leaver give
	rmmod gomem_leaver
	check "a handed-on object keeps gomem loaded" pinned
	[ -z "$HOOKS" ] || check "and the hooks set" tell bystander grow
	check "the pointer to kfree() still works" tell bystander free
	check "gomem is then let go" soon grep -qx 0 /sys/module/gomem/refcnt
}

leaked() {
	load gomem_leaver
	tell leaver leak
	rmmod gomem_leaver
	check "a leak keeps gomem loaded" pinned
	check "an unknown name is refused" fails_with "Invalid argument" sh -c "echo x >$PARAMS/abandon"
	check "the log's advice works" follow_advice
	allow "BUG: gomem: unloaded with 1 live"
	check "gomem then unloads" rmmod gomem
	allow
	load gomem
	check "and the client starts afresh, beside its leaked cache" load gomem_leaver
	check "from gomem" tell leaver served_by gomem
}

outliving_pointer() {
	load gomem_leaver
	tell leaver give slub
	check "gomem unloads while a pointer to kfree() is out" rmmod gomem_leaver gomem
	check "which still works" tell bystander free
}

kprobe_first() {
	tell bystander kprobe "$KREALLOC"
	load gomem_leaver
	check "a kprobe in the way is named" says "cannot hook $KREALLOC(): it is patched already.*"
	check "clients allocate from SLUB" tell leaver served_by slub
	check "as debugfs says" says "drop-in clients that rely on the hooks allocate from SLUB"
	check "and the log, once" test "$(dmesg | grep -c 'gomem: .* allocate from SLUB')" = 1
	tell leaver give
	tell bystander kprobe none
	check "an object keeps its contents when the kprobe goes" tell bystander grow
	check "gomem takes over by itself" soon tell leaver served_by gomem
	check "with all hooks" says "page guard and ftrace hooks"
	check "which keep contents" keeps_contents
}

bypassed() {
	for function in "$KREALLOC" free_large_kmalloc; do
		tell bystander bypass "$function"
		load gomem_leaver
		check "a hook on $function that ftrace accepts in vain is found out" \
			says "cannot hook $function(): a test call did not reach the hook"
		check "and not glossed over" says "page guard, and only some ftrace hooks"
		check "clients allocate from SLUB" tell leaver served_by slub
		check "and keep contents" keeps_contents
		check "gomem unloads" rmmod gomem_leaver gomem
		tell bystander bypass none
		load gomem
	done
}

attach_fexit() {
	/fexit "$KREALLOC" >/tmp/fexit &
	fexit=$!
	soon grep -q attached /tmp/fexit
}

with_bpf() {
	check "a BPF fexit program attaches first" attach_fexit
	load gomem_leaver
	check "the hooks work beside it" says "page guard and ftrace hooks"
	check "gomem serves" tell leaver served_by gomem
	check "and contents are kept" keeps_contents
	kill "$fexit" && wait "$fexit"
	check "also when it has gone" keeps_contents
	check "it attaches after the hooks" attach_fexit
	check "and contents are kept" keeps_contents
	check "gomem unloads under it" rmmod gomem_leaver gomem
	kill "$fexit"
}

turned_off() {
	load gomem_leaver
	tell leaver served_by gomem
	tell leaver give
	set_mode OFF
	check "handover=off sends a running client to SLUB" tell leaver served_by slub
	check "but the hooks stay for its object" says ".* hooks, until drop-in clients' objects are freed"
	check "which keeps its contents" tell bystander grow
	tell bystander free
	check "then they go" soon says "page guard only, as handover=off"
	check "contents are still kept" keeps_contents
	set_mode auto
	check "handover=auto brings the client back" tell leaver served_by gomem
}

stalled() {
	load gomem_leaver
	tell bystander poll on
	check "with Tasks RCU stalled, the last client unloads" rmmod gomem_leaver
	sleep 2
	check "another module makes and destroys a cache" eval "load gomem_example && rmmod gomem_example"
	check "debugfs answers" says "page guard and ftrace hooks"
	check "a new client is served" eval "load gomem_leaver && tell leaver served_by gomem"
	rmmod gomem_leaver
	check "none of that waited for the stall to end" \
		grep -q Y /sys/module/gomem_bystander/parameters/polling
	tell bystander poll off
	check "the hooks go when it does" soon says ".* once a drop-in client is loaded"
}

stuck_reader() {
	load gomem_leaver
	/stuck_reader "$DEBUGFS/heaps/gomem_leaver/stats" >/tmp/reader &
	local reader=$!
	check "a reader of a heap's file is stuck in a page fault" soon grep -q stuck /tmp/reader
	rmmod gomem_leaver &
	check "the heap's module unloads meanwhile" soon test ! -e "/proc/$!/exe"
	kill "$reader"
	wait
}

load gomem_bystander || exit
for part in after_exit lost_cache handed_on leaked ${HOOKS:+outliving_pointer bypassed turned_off stalled} \
	${KPROBES:+kprobe_first} ${BPF:+with_bpf} ${UFFD:+stuck_reader}; do
	log "# $part"
	load gomem
	dmesg -c >/dev/null
	$part
	[ ! -e /sys/module/gomem_leaver ] || rmmod gomem_leaver
	[ ! -e /sys/module/gomem ] || check "gomem unloads" rmmod gomem
done
