# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
# A whole job: the KUnit suite of the kernel's GPU buddy allocator, whose blocks are
# objects of a named cache. Both are unedited, and built with and without the header.
set -e
. /lib.sh

SUITE=/sys/kernel/debug/kunit/gpu_buddy
TURNS=3 RUNS=3

nanoseconds() {
	awk '/^now at/ { print $3; exit }' /proc/timer_list
}

# run VARIANT: loading the suite runs it once, untimed.
run() {
	local start
	insmod "/$1/buddy.ko"
	insmod "/$1/gpu_buddy_tests.ko"
	for _ in $(seq $RUNS); do
		start=$(nanoseconds)
		echo 1 >$SUITE/run
		echo "job: $1 $(($(nanoseconds) - start))"
		grep -q "^ok 1 gpu_buddy" $SUITE/results
	done
	rmmod gpu_buddy_tests buddy
}

# Printing the suite's results is no part of the job.
dmesg -n 5
load gomem "$GOMEM_ARGS"
for _ in $(seq $TURNS); do
	before=$(gomem_stat mallocs)
	run slub
	[ "$(gomem_stat mallocs)" = "$before" ]
	run dropin
	[ "$(gomem_stat mallocs)" -gt "$before" ]
	heap_is_empty
done
echo "job: $(($(gomem_stat mallocs) / TURNS / (1 + RUNS))) objects a run"
