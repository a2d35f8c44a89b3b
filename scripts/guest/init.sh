#!/bin/busybox sh
# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
# The guest's first process: runs /script.sh, says how it ended, and stops.

/bin/busybox mkdir -p /dev /proc /sys /tmp /mnt /sbin /usr/bin /usr/sbin
/bin/busybox --install -s 2>/dev/null
export PATH=/usr/bin:/usr/sbin:/bin:/sbin
mount -t devtmpfs dev /dev
mount -t proc proc /proc
mount -t sysfs sys /sys
mount -t debugfs debug /sys/kernel/debug
mount -t tracefs trace /sys/kernel/tracing 2>/dev/null
exec </dev/console >/dev/console 2>&1

# shellcheck disable=SC1091
. /env.sh
dmesg -n 7

# Of the modules that can serve an alias, some may not suit this CPU.
echo "$PRELOAD" | while read -r file parameters; do
	[ -z "$file" ] || insmod "/preload/$file" "$parameters" 2>/dev/null
done

if [ -e /host.sh ]; then
	. /host.sh
	host_init && sh /script.sh
else
	sh /script.sh
fi
status=$?

if [ -n "${GCOV:-}" ]; then
	# debugfs shows the counters as empty files, so tar needs copies.
	cd "/sys/kernel/debug/gcov$GCOV" && find . -name '*.gcda' | while read -r file; do
		mkdir -p "/tmp/gcov/${file%/*}"
		cat "$file" >"/tmp/gcov/$file"
	done
	dmesg -n 1
	tar -cz -C /tmp/gcov . | base64 | sed 's/^/gcov: /'
fi

# stty waits for the script's output to leave the serial port.
stty onlcr
dmesg -n 7
echo "gomem-test: exit $status" >/dev/kmsg
reboot -f
