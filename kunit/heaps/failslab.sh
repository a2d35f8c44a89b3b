# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
# The kernel's own fault injection, on gomem's allocations.
. /heaps.sh

FAILSLAB=$DEBUGFS/failslab

# knobs NAME=VALUE...
knobs() {
	for knob; do
		echo "${knob#*=}" >"$FAILSLAB/${knob%=*}"
	done
}

# as_task FILE VALUE N: allocate N objects in a task that has set its /proc/self/FILE.
as_task() {
	sh -c "echo $2 >/proc/self/$1; echo $3 >/sys/module/gomem_a/parameters/more"
}

# gets N COMMAND...: the command adds N objects to gomem_a's heap.
gets() {
	local n="$1"
	shift
	tell keeper release all
	"$@" 2>/dev/null
	has gomem_a heap_objects "$n"
}

load gomem
load gomem_keeper
load gomem_a
# So that the next allocations would be hits.
tell a more 50

knobs probability=100 times=-1 verbose=1
check "callers that may sleep are spared at first" gets 5 tell a more 5
tell keeper interrupt 1
check "others are not" has gomem_keeper alloc_failures 1
check "and the kernel says so" logged "FAULT_INJECTION: forcing a failure"
dmesg -c >/dev/null
knobs ignore-gfp-wait=N times=1
check "ignore-gfp-wait=N fails them too" gets 0 tell a more 5
check "in silence with __GFP_NOWARN" not_logged FAULT_INJECTION
check "as many times as asked" gets 5 tell a more 5
knobs times=1 space=350
check "space lets bytes pass first" gets 3 tell a more 5
knobs times=1 space=0 interval=4
check "interval lets calls pass" gets 3 tell a more 5

knobs times=-1 interval=1 task-filter=Y
check "task-filter spares a task" gets 5 tell a more 5
check "but not one that is marked" gets 0 as_task make-it-fail 1 5
knobs task-filter=N cache-filter=Y
check "cache-filter spares an unmarked cache" tell a furnish 1
check "but not one with SLAB_FAILSLAB" no_memory load gomem_plain
check "and only that" logged "gomem_plain: kmalloc 1, cache 0"

knobs probability=0 cache-filter=N
check "/proc/self/fail-nth counts gomem's allocations" gets 2 as_task fail-nth 3 5

tidy
rmmod gomem_keeper
check "the heap is empty" heap_is_empty
check "gomem unloads" rmmod gomem
