# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
# Try each module of TABLE, a row of which is NAME|LOADS|EXERCISE|FREED_BY|LEAKS.
# LOADS are insmod's arguments, in order, with ";" between them.
. /lib.sh
. /exercises/common.sh

# The kernel never lets go of its random number generator, which is modular on 6.1.
RESIDENT='drbg|sha512_generic'

load_all() {
	echo "$1" | tr ';' '\n' | while read -r file parameters; do
		# shellcheck disable=SC2086
		insmod "$file" $parameters || echo "$file" | grep -qE "$RESIDENT" || return
	done
}

# The newest first. A module stays in use until its deferred work has run.
unload_all() {
	cut -d ' ' -f 1 /proc/modules | grep -vxE "gomem|$RESIDENT" | while read -r module; do
		eventually rmmod "$module" 2>/dev/null || return
	done
}

# With mounts and a shell of its own, where any command that fails ends it and is shown.
exercise() {
	timeout 120 unshare -m sh -ec "
		for file in /lib.sh /exercises/*; do . \$file; done
		mount -t tmpfs none /run
		set -x
		$1" </dev/null >/tmp/trace 2>&1 && return
	tail -n 12 /tmp/trace | sed 's/^/# /' | while read -r line; do log "$line"; done
	return 1
}

# scanned_exercise COMMAND LEAKS: scans during and after it report no more than is known to leak.
scanned_exercise() {
	local status last=''
	rm -f /tmp/done
	while [ -z "$last" ]; do
		[ ! -e /tmp/done ] || last=1
		echo 1 >"$PARAMS/scan" && gomem_stat unreachable_objects || echo failed
	done >/tmp/unreachable &
	exercise "$1"
	status=$?
	touch /tmp/done
	wait $!
	log "# unreachable in each scan: $(xargs </tmp/unreachable)"
	[ $status = 0 ] && awk -v most="$2" '$1 == "failed" || $1 > most { exit 1 }' /tmp/unreachable
}

# objects_left COUNT
objects_left() {
	if [ "$1" = 0 ]; then
		heap_is_empty
	else
		[ $(($(gomem_stat mallocs) - $(gomem_stat frees))) = "$1" ]
	fi
}

# freed_by [FUNCTION]: it is among those that freed objects; with none, nobody did.
freed_by() {
	sed 's/^[# ]*/# /' "$DEBUGFS/handovers" >/dev/kmsg
	if [ -z "$1" ]; then
		[ "$(gomem_stat handovers)" = 0 ]
	else
		[ "$(gomem_stat handovers)" -gt 0 ] && grep -q " $1" "$DEBUGFS/handovers" &&
			not grep uncaught "$DEBUGFS/handovers"
	fi
}

# log_is_clean EXPECTED: no other report, and no warning of gomem's.
log_is_clean() {
	dmesg -r | grep -E '^<[0-4]>.*(gomem|WARNING|BUG)' | not grep -vE "taint|$1"
}

try() {
	local name="$1" loads="$2" command="$3" freer="$4" leaks="$5"
	local leak_report="unloaded with $leaks live object|gomem:   $leaks in gomem-|gomem stays loaded"

	dmesg -c >/dev/null
	check "$name: gomem loads" load gomem
	check "$name: loads" load_all "$loads"
	check "$name: works" "${SCAN:+scanned_}exercise" "$command" "$leaks"
	check "$name: gomem served it" test "$(gomem_stat mallocs)" -gt 0
	check "$name: unloads" unload_all
	check "$name: $leaks objects are left" eventually objects_left "$leaks"
	check "$name: no free was bad" test "$(gomem_stat bad_frees)" = 0
	check "$name: its hand-overs are counted" freed_by "$freer"
	[ "$leaks" = 0 ] || echo all >"$PARAMS/abandon"
	allow "$leak_report"
	check "$name: gomem unloads" rmmod gomem
	allow
	check "$name: the log is clean" log_is_clean "$leak_report"
}

# Only the table loads modules.
echo >/proc/sys/kernel/modprobe
mkdir -p /run /dev/pts
mount -t devpts pts /dev/pts
ifconfig lo up

while IFS='|' read -r name loads command freer leaks; do
	try "$name" "$loads" "$command" "$freer" "$leaks"
done <<-END
	$TABLE
END
