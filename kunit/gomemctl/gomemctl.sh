# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
# Saves four states of gomem for host.py. If the guest has gomemctl, what
# needs the live files is tested here.
. /lib.sh
. /mix.sh

# live NAME COMMAND...
live() {
	[ ! -e /usr/bin/gomemctl ] || check "$@"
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

gomemctl_reads_live_heaps() {
	gomemctl stats --prometheus |
		grep -qx 'gomem_heap_limit_bytes{heap="gomem_example"} 67108864'
}

keeps_read_only_output() {
	mkdir -m 777 /tmp/anyone && echo precious >/tmp/anyone/file &&
		refuses "cannot write.*Permission denied" \
			as_nobody gomemctl -d /out/at-load profile -o /tmp/anyone/file &&
		grep -qx precious /tmp/anyone/file
}

live "gomemctl without gomem" refuses "modprobe gomem" gomemctl stats

# As many samples as in observe.sh, for the same margin.
load gomem profile_rate=1K && mix $((3000 * 1024)) && save at-load || exit
rmmod gomem_observe gomem
load gomem debug=track && mix 40000 && save tracked || exit
echo "gomem_example limit=64M" >"$PARAMS/heap"
load gomem_example && save two && cp -R "$DEBUGFS/heaps" /out/two || exit
chmod -R u=rwX,go=rX /out/two
live "gomemctl reads the live heaps" gomemctl_reads_live_heaps
rmmod gomem_example gomem_observe gomem
load gomem && mix 40000 && save off || exit
rmmod gomem_observe

live "gomemctl reads the live files" gomemctl_reads_live_files
live "gomemctl top shows rates" top_shows_rates
live "gomemctl without root" refuses "run as root" as_nobody gomemctl top
live "gomemctl keeps a read-only file" keeps_read_only_output
umount /sys/kernel/debug
live "gomemctl without debugfs" refuses "mount -t debugfs" gomemctl stats

send_saved
