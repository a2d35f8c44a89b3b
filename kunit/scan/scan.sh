# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
# The scan, in the PARTS that host.py asks for. ROUNDS is how often to scan under load.
. /scan.sh

LOST="sizes tiny cached cycles structures in_noscan in_freed in_quarantine in_old_region"
HELD="interior in_kernel in_region untraced on_stack"

loaded_before=

# Of 1,000 lost objects after a reload: words that earlier loads have left hide up to a fifth.
MOST_OF_THEM=750

# finds HEAP LEAST MOST: a stale word in the kernel can hide any single leak.
finds() {
	local n
	n=$(found "$1")
	log "# $1: $n unreachable"
	[ "$n" -ge "$2" ] && [ "$n" -le "$3" ]
}

# spares HEAP...: each has objects, and none is reported.
spares() {
	local heap
	for heap; do
		[ "$(heap_stat "$heap" heap_objects)" -gt 0 ] && finds "$heap" 0 0 || return
	done
}

# fails_with TEXT COMMAND...
fails_with() {
	local text="$1"
	shift
	! "$@" 2>/tmp/said && grep -q "$text" /tmp/said
}

# site FILE REGEX: on one line, the site whose innermost frame matches.
site() {
	awk -v RS= -F '\n' -v frame="$2" '$2 ~ frame { gsub(/\n */, "|"); print }' "$1"
}

# shows FILE FRAME REGEX
shows() {
	site "$HEAPS/$1" "$2" | grep -qE "$3" && return
	sed 's/^/# /' "$HEAPS/$1" | head -n 60 | while read -r line; do log "$line"; done
	return 1
}

start() {
	load gomem "$@" && load gomem_loser
}

stop() {
	rmmod gomem_loser gomem
}

no_result() {
	[ "$(gomem_stat unreachable_objects)/$(gomem_stat unreachable_bytes)" = 0/0 ] &&
		grep -q 'no scan has finished' "$DEBUGFS/unreachable" &&
		grep -qx 'sites 0' "$DEBUGFS/holders"
}

adds_up() {
	local key
	for key in objects bytes; do
		awk -v key="$key" -v total="$(gomem_stat "unreachable_$key")" '
			$1 == "unreachable_" key { heaps += $2 }
			$1 == "live_bytes" { sites += key == "bytes" ? $2 : $4 }
			END { exit !(total && heaps == total && sites == total) }' \
			"$HEAPS"/*/stats "$DEBUGFS/unreachable" || return
	done
}

# The heads are the only roots, and retain all the rest.
heads_come_first() {
	awk -v all="$(heap_stat structures unreachable_bytes)" '
		$1 == "live_bytes" { bytes = $2; n = $4 }
		$1 == "roots" && !sites++ { ok = n >= 190 && bytes == 16 * n && $2 == n && $4 == all; next }
		$1 == "roots" && $2 { ok = 0 }
		END { exit !(ok && sites >= 3) }' "$HEAPS/structures/unreachable"
}

shows_no_address() {
	! grep -E '[0-9a-f]{12}|0x[0-9a-f]{7}' "$DEBUGFS/unreachable" "$DEBUGFS/holders"
}

# finding MODE...
finding() {
	local heap live least=950
	[ -z "$loaded_before" ] || least=$MOST_OF_THEM
	start "$@" || exit
	check "there is no result before a scan" no_result
	# A region goes first, as its unused room would keep what its pages held before.
	# shellcheck disable=SC2086
	scene 1000 $HELD $LOST disguised && scene 40 large && scene 4 vmalloc &&
		scene 20000 table && scene 400 annotated || exit
	live=$(gomem_stat heap_objects)
	check "a scan succeeds" scan
	log "$(head -n 1 "$DEBUGFS/unreachable")"
	for heap in $LOST; do
		check "it finds what is lost: $heap" finds "$heap" $least 1000
	done
	check "it finds large objects" finds large 30 40
	# In User Mode Linux, some number in the kernel is bound to point into 4 MiB. And a second
	# load gets the first one's vmalloc addresses, which freed records of the kernel's still have.
	[ -n "$UML$loaded_before" ] || check "it finds objects of vmalloc memory" finds vmalloc 2 4
	loaded_before=y
	for heap in $HELD table; do
		check "it spares what is held: $heap" spares "$heap"
	done
	check "it frees nothing" test "$(gomem_stat heap_objects)" = "$live"
	check "heaps and sites add up to the totals" adds_up
	check "the roots of lost structures come first" heads_come_first
	check "no address is shown" shows_no_address
	check "the objects that are replaced were reported" finds disguised 950 1000
	echo 1 >"$LOSER/replace"
	check "and are not once others have their slots" finds disguised 0 0
}

part_classes() {
	finding
	check "an untracked object is listed by class" \
		shows cached/unreachable 'in mislaid .cached' '^live_bytes [0-9]*00 .*roots 9?[0-9]*'
	check "kmemleak_not_leak() and kmemleak_ignore() are honoured" spares gomem_loser
	drop all
	check "a destroyed heap's objects leave the totals" test "$(gomem_stat unreachable_bytes)" = 0
	stop
}

part_stacks() {
	local root='root \(a module.s variable\)'
	finding debug=track
	check "a tracked object is listed by stack" \
		shows structures/unreachable lose_leaf 'roots 0 retained_bytes 0'
	[ -z "$VARIABLES" ] || root='root session_table\+0x0 \[gomem_loser\]'
	check "the chain from a root to a site is shown" shows table/holders hold_buffer \
		"live_objects 20000 .*\|$root\|via offset [0-9]+ of hold_table.*\|via offset 8 of hold_session"
	check "what an ignored object points to is reported" \
		shows gomem_loser/unreachable child_of_ignored 'live_objects (19.|200) '
	check "and no other annotated object" grep -qx 'sites 1' "$HEAPS/gomem_loser/unreachable"
	mkdir -p /out/tracked/heaps/structures
	for file in stats unreachable holders; do
		cat "$DEBUGFS/$file" >"/out/tracked/$file"
		cat "$HEAPS/structures/$file" >"/out/tracked/heaps/structures/$file"
	done
	stop
}

# In each round the leaks are found, and nothing else.
rounds_agree() {
	for _ in $(seq "$ROUNDS"); do
		scan && log "$(head -n 1 "$DEBUGFS/unreachable")" && spares "$@" &&
			finds sizes $MOST_OF_THEM 1000 &&
			[ "$(gomem_stat unreachable_objects)" = "$(found sizes)" ] || return
	done
}

part_moving() {
	start || exit
	scene 1000 sizes && scene 1 bounce
	check "one restless pointer is found" rounds_agree bounce
	drop bounce
	scene 5000 shuffle rotate && scene 0 churn heaps
	check "pointers move, and objects and heaps come and go" rounds_agree shuffle rotate churn
	stop
}

two_at_once() {
	scan &
	scan && wait $! && finds sizes $MOST_OF_THEM 1000
}

# Only a scan that is cut short leaves no result. The signal may also fall between two.
is_interrupted() {
	for _ in 1 2 3; do
		while scan; do :; done &
		sleep 0.5
		kill $!
		wait
		no_result && return
	done
	return 1
}

# Each of the scan's allocations fails in turn, until it needs no more.
survives_shortage() {
	local n=0
	while echo $((n += 1)) >"$PARAMS/fail_page_nth" && ! scan 2>/tmp/said; do
		grep -q 'allocate memory' /tmp/said && no_result &&
			dmesg -c | grep -q 'scan: out of memory' || return
	done
	echo 0 >"$PARAMS/fail_page_nth"
	[ "$n" -gt 8 ] && finds cycles $MOST_OF_THEM 1000
}

part_limits() {
	start || exit
	check "only 1 starts a scan" fails_with Invalid sh -c "echo 0 >$PARAMS/scan"
	scene 1000 cycles
	check "without memory it fails, and reports nothing" survives_shortage
	scene 1000 sizes
	check "two scans at once" two_at_once
	check "a signal ends it" is_interrupted
	scan
	rmmod gomem_loser
	check "gomem unloads with a result" rmmod gomem
}

# plug FILE STATE STATE: switch between them until /tmp/stop exists, and counting in /tmp/plugged.
plug() {
	while [ ! -e /tmp/stop ]; do
		# Either may be refused, as memory can be busy.
		{ echo "$2" >"$1"; echo "$3" >"$1"; } 2>/dev/null && echo "$1" >>/tmp/plugged
		sleep 0.1
	done
}

scan_until_plugged() {
	for _ in 1 2 3 4 5; do
		rounds_agree in_kernel || return
		grep -qs cpu1 /tmp/plugged && grep -qs memory /tmp/plugged && break
	done
	true
}

part_hotplug() {
	local block
	start || exit
	scene 1000 sizes in_kernel
	for block in /sys/devices/system/memory/memory*; do
		grep -qx Movable "$block/valid_zones" && echo offline >"$block/state" && break
	done
	plug /sys/devices/system/cpu/cpu1/online 0 1 &
	plug "$block/state" online_movable offline &
	check "CPUs and memory come and go" scan_until_plugged
	touch /tmp/stop
	wait
	check "a CPU did" grep -q cpu1 /tmp/plugged
	check "memory did" grep -q memory /tmp/plugged
	stop
}

# kmemleak has a pointer to each object, which must not count.
part_kmemleak() {
	start || exit
	scene 1000 cycles in_kernel && scene 4 vmalloc
	check "a scan succeeds beside kmemleak" scan
	check "and finds what is lost" finds cycles 950 1000
	check "also in vmalloc memory" finds vmalloc 2 4
	check "and nothing else" spares in_kernel
	stop
}

# Its results are the test's subject, and must not be taken for those of the guest.
part_kunit() {
	load gomem || exit
	dmesg -c >/dev/null
	dmesg -n 1
	load gomem_scan_test
	dmesg -c >/tmp/ktap
	dmesg -n 7
	check "a test that holds its objects passes" grep -q '^ *ok 1 holds_by' /tmp/ktap
	check "one that hides them fails" grep -q 'not ok 2 hides_its' /tmp/ktap
	check "and names their stack" grep -q 'gomem:  *hide_objects' /tmp/ktap
	rmmod gomem_scan_test gomem
}

# Last, as there is no way back.
part_lockdown() {
	start || exit
	scene 1000 sizes
	mount -t securityfs none /sys/kernel/security
	echo integrity >/sys/kernel/security/lockdown
	check "integrity mode allows a scan" scan
	check "and its result" finds sizes 900 1000
	echo confidentiality >/sys/kernel/security/lockdown
	check "confidentiality mode refuses it" fails_with 'not permitted' scan
	check "and the log says why" logged 'scan: refused: lockdown'
}

mkdir /out
for part in $PARTS; do
	"part_$part"
done
tar cz -C /out . | base64 >/dev/ttyS1
