# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
# gomem's objects in the kernel's own frees. HOOKS, HARDENED, ISOLATION and NEWEST
# are set if the kernel has ftrace, a checking kmem_cache_free(), isolcpus=, or is 7.3.
. /handover.sh

TRACE=/sys/kernel/tracing
# What the kernel itself says of a stray free.
COMPLAINTS="WARNING.*(free_large_kmalloc|cache_f|warn_free|mm/sl[au]b)|KASAN: invalid-free"

# both CASE: kmalloc gives the right answer, and gomem the same.
both() {
	check "$1 on SLUB" run "$1" slub
	check "$1 on gomem" run "$1" gomem
}

protection_is() {
	head -n 1 "$DEBUGFS/handovers" | grep -q "^# $1\$"
}

# listed COUNT FUNCTION
listed() {
	grep -q "^$1  *$2\$" "$DEBUGFS/handovers"
}

rows_add_up() {
	[ "$(awk '{ n += $1 } END { print n }' "$DEBUGFS/handovers")" = "$(gomem_stat handovers)" ]
}

patch() {
	echo "$1" >/sys/module/gomem_outsider/parameters/patch
}

# The free queues its work from an interrupt, and the work runs on CPU 0 alone.
spares_isolated_cpu() {
	echo 1 >$TRACE/events/workqueue/enable
	taskset 2 sh -c "echo buffers gomem >/sys/module/gomem_taker/parameters/run"
	echo 0 >$TRACE/events/workqueue/enable
	grep 'function[= ]run \[gomem' $TRACE/trace >/tmp/work
	[ "$(grep -c '\[001\] ..[hH].*queue_work.*gomem_deferred' /tmp/work)" = 5 ] &&
		grep -q '\[000\].*execute_start' /tmp/work && ! grep '\[001\].*execute_start' /tmp/work
}

# Function tracing puts the hooks behind ftrace's list of callbacks.
while_traced() {
	echo free_large_kmalloc ksize >$TRACE/set_ftrace_filter &&
		echo function >$TRACE/current_tracer && run "$@" && echo nop >$TRACE/current_tracer
}

test_hooks() {
	check "a drop-in client brings the hooks" protection_is "page guard and ftrace hooks"
	check "and the log says so" logged "gomem: protection .*: page guard and ftrace hooks"
	both frees
	check "the freeing function is named" listed 80 'by_kfree \[gomem_taker\]'
	check "also behind kvfree()" listed 80 'by_kvfree \[gomem_taker\]'
	check "and behind kfree_bulk()" listed 80 'by_kfree_bulk \[gomem_taker\]'
	for name in contexts wipe rcu rcu_burst ksize krealloc vmalloc cache_bulk skb mempool \
		${NEWEST:+newest cache_free}; do
		both "$name"
	done
	check "the hooks work under the tracer" while_traced ksize gomem
	check "ftrace cannot be turned off under them" \
		fails_with "resource busy|not supported" sysctl -qw kernel.ftrace_enabled=0
	set_param handover_caches 1
	both cache_free
	set_param handover_caches 0
	check "the rows add up to stats" rows_add_up
	check "nothing is left" heap_is_empty
	check "the clients unload" rmmod gomem_taker gomem_giver
	check "their names stay" listed '[0-9]*' 'by_kfree \[gomem_taker\]'
	load_clients
	check "a bad mode is refused" fails_with "Invalid argument" set_param handover maybe
	check "by name" logged "handover: bad value 'maybe"

	set_param handover off
	patch free_large_kmalloc
	set_param handover auto
	check "a livepatch in the way is named" logged "cannot hook free_large_kmalloc.*patched"
	check "and not glossed over" protection_is "page guard, and only some ftrace hooks"
	patch none
	set_param handover on
	check "the hook is set once it has gone" run mempool gomem
	check "the parameter turns the hooks off" set_param handover off
	check "and debugfs says so" protection_is "page guard only, as handover=off"
}

test_strays() {
	allow "$COMPLAINTS"
	check "a stray free only leaks" run stray named
	check "so does a stray kfree_rcu()" run stray_rcu named
	for class in 208 4096 large 96; do
		check "the log names gomem-$class" logged "gomem: the kernel freed .* of gomem-$class,"
	done
	check "debugfs counts them" listed 64 '(uncaught)'
	[ -n "$NEWEST" ] || check "SUnreclaim stays right" run stray_counter named
	echo 1 >/proc/sys/vm/compact_memory
	check "compaction is not taken for one" listed '1*0*64' '(uncaught)'
	[ -z "$HARDENED" ] || check "a stray kmem_cache_free() is refused" run stray_cache named
	allow
	check "a stray vfree() misleads nobody" run stray_vfree named
	check "and is reported" logged "gomem: the kernel freed 1 object of gomem-vmalloc"
}

load gomem_outsider
check "gomem loads" load gomem
check "and says what protects it" logged "gomem: protection of objects that the kernel frees"
if [ -n "$HOOKS" ]; then
	load gomem_example && rmmod gomem_example
	check "a client by name brings no hooks" protection_is ".* once a drop-in client is loaded"
else
	check "with no ftrace it is the guard" protection_is "page guard only, as this kernel.*"
fi
check "the clients load" load_clients

for name in sendpage reclaim node nonblocking; do
	both $name
done
[ -z "$ISOLATION" ] || check "unmapping spares an isolated CPU" spares_isolated_cpu
[ -z "$HOOKS" ] || test_hooks
test_strays

run bequeath named
[ -z "$HOOKS" ] || set_param handover auto
allow "BUG: gomem: unloaded with|$COMPLAINTS"
check "gomem unloads" rmmod gomem_taker gomem_giver gomem
check "and names the class of what leaked" logged "gomem: unloaded with .* in gomem-208"
rmmod gomem_outsider
check "a free after that harms nothing" logged "gomem_outsider: the neighbour is intact"
