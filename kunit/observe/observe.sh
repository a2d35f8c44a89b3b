# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
# Runs a known mix of call sites and sends the host what gomem shows of it, to
# be judged by host.py. What needs the live files is tested here.
. /lib.sh
. /mix.sh

TRACING=/sys/kernel/tracing

root_only() {
	local file
	chmod 755 /sys/kernel/debug && as_nobody ls "$DEBUGFS" >/dev/null || return
	# shellcheck disable=SC2044
	for file in $(find "$DEBUGFS" -type f); do
		refuses "Permission denied" as_nobody cat "$file" &&
			refuses "Permission denied" as_nobody "echo 1 >$file" || return
	done
	chmod 700 /sys/kernel/debug
}

read_with_slabtop() {
	mount --bind "$DEBUGFS/slabinfo" /proc/slabinfo &&
		slabtop --once >"/out/$1/slabtop" && umount /proc/slabinfo
}

trace_the_mix() {
	echo 1 >$TRACING/events/gomem/enable && mix 4096 &&
		echo 1 >"$DEBUGFS/trim" && save trace &&
		echo 0 >$TRACING/events/gomem/enable &&
		cat $TRACING/trace >/out/trace/events && rmmod gomem_observe
}

# The smallest figure gets 3000 samples, so 10% is over 5 standard deviations.
check "gomem loads with a profile rate" load gomem profile_rate=1K
check "the mix runs" mix $((3000 * 1024))
check "the files can be read" save at-load
check "the client unloads" rmmod gomem_observe
check "the files can be read after that" save unloaded
check "the files are root's alone" root_only
check "the heap is empty" heap_is_empty
rmmod gomem

load gomem
check "the mix runs unprofiled" mix 40000
check "the files can be read with profiling off" save off
check "slabtop reads slabinfo" read_with_slabtop off
rmmod gomem_observe
echo 2K >"$PARAMS/profile_rate"
check "the mix runs with a rate set later" mix $((3000 * 2048))
check "the files can be read then" save at-run-time
rmmod gomem_observe gomem

if [ -e $TRACING/trace ]; then
	load gomem
	check "the mix runs traced" trace_the_mix
	rmmod gomem
fi

load gomem debug=track
check "the mix runs tracked" mix 40000
check "the files can be read with tracking" save tracked
rmmod gomem_observe
check "the manual's leak loads" load gomem_leak
rmmod gomem_leak
check "the files can be read after it has gone" save leaked

send_saved
