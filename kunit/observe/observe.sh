# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
# Runs a known mix of call sites and sends the host what gomem shows of it, to
# be judged by suite_observe.py. What needs the live files is tested here.
. /lib.sh

TRACING=/sys/kernel/tracing
mkdir -p /out /etc
echo nobody:x:65534:65534::/:/bin/sh >/etc/passwd

as_nobody() {
	su nobody -c "$*"
}

# refuses REGEX COMMAND...: it fails, with one line that matches.
refuses() {
	local regex="$1"
	shift
	! "$@" >/tmp/said 2>&1 && [ "$(wc -l </tmp/said)" = 1 ] &&
		grep -qE "$regex" /tmp/said && return
	log "# it said: $(head -c 500 /tmp/said)"
	return 1
}

# mix UNIT: load the client, and note what it says that it did.
mix() {
	dmesg -c >/dev/null
	load gomem_observe unit="$1" && dmesg | grep 'gomem_observe: site' >/tmp/truth
}

steady_stats() {
	grep -v lock_acquisitions "$DEBUGFS/stats"
}

# save NAME: copy the files until the scavenger has kept still meanwhile.
save() {
	local before file
	mkdir "/out/$1"
	cp /tmp/truth "/out/$1"
	for _ in $(seq 100); do
		before=$(steady_stats)
		for file in stats classes slabinfo usage cpus arenas profile leaks; do
			cat "$DEBUGFS/$file" >"/out/$1/$file" || return
		done
		[ "$before" = "$(steady_stats)" ] && return
	done
	return 1
}

root_only() {
	local file
	chmod 755 /sys/kernel/debug && as_nobody ls "$DEBUGFS" >/dev/null || return
	for file in "$DEBUGFS"/*; do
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

# The client comes and goes until top has seen an interval with allocations in it.
top_shows_rates() {
	local status=1
	touch /tmp/busy
	while [ -e /tmp/busy ]; do
		load gomem_observe unit=40000 && rmmod gomem_observe
	done &
	for _ in $(seq 20); do
		gomemctl top --once >/out/top || break
		grep -qE '; [1-9][0-9]* alloc/s, [1-9][0-9]* free/s' /out/top &&
			grep -qE ' [1-9][0-9]* +[1-9][0-9]* gomem-112$' /out/top &&
			status=0 && break
	done
	rm /tmp/busy
	wait
	return $status
}

gomemctl_reads_live_files() {
	gomemctl stats --json | grep -qx "  \"mallocs\": $(gomem_stat mallocs),"
}

keeps_read_only_output() {
	mkdir -m 777 /tmp/anyone && echo precious >/tmp/anyone/file &&
		refuses "cannot write.*Permission denied" \
			as_nobody gomemctl -d /out/at-load profile -o /tmp/anyone/file &&
		grep -qx precious /tmp/anyone/file
}

[ -z "${GOMEMCTL:-}" ] ||
	check "gomemctl without gomem" refuses "modprobe gomem" gomemctl stats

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
if [ -n "${GOMEMCTL:-}" ]; then
	check "gomemctl reads the live files" gomemctl_reads_live_files
	check "gomemctl top shows rates" top_shows_rates
	check "gomemctl without root" refuses "run as root" as_nobody gomemctl top
	check "gomemctl keeps a read-only file" keeps_read_only_output
	umount /sys/kernel/debug
	check "gomemctl without debugfs" refuses "mount -t debugfs" gomemctl stats
	mount -t debugfs none /sys/kernel/debug
fi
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

tar cz -C /out . | base64 >/dev/ttyS1
