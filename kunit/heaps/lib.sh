# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
# For both of this folder's scripts.
. /lib.sh

HEAPS=$DEBUGFS/heaps

# tell MODULE COMMAND TEXT
tell() {
	echo -n "$3" >"/sys/module/gomem_$1/parameters/$2"
}

# no_memory COMMAND...: it fails with ENOMEM.
no_memory() {
	fails_with "Cannot allocate memory" "$@"
}

# heap_stat HEAP KEY
heap_stat() {
	awk -v key="$2" '$1 == key { print $2 }' "$HEAPS/$1/stats"
}

# has HEAP KEY VALUE
has() {
	[ "$(heap_stat "$1" "$2")" = "$3" ]
}

# soon COMMAND...: within five seconds.
soon() {
	for _ in $(seq 50); do
		"$@" && return
		sleep 0.1
	done
	return 1
}

# Unload the clients, free what they have left, and forget the log.
tidy() {
	tell keeper release all
	for module in gomem_a gomem_b gomem_plain; do
		[ ! -e /sys/module/$module ] || rmmod $module
	done
	echo 1 >"$DEBUGFS/trim"
	dmesg -c >/dev/null
}
