# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
# To drive gomem_loser, for the tests and the benchmark.
. /lib.sh

HEAPS=$DEBUGFS/heaps LOSER=/sys/module/gomem_loser/parameters

# scene COUNT NAME...
scene() {
	local name n="$1"
	shift
	for name; do
		echo "$name $n" >"$LOSER/make" || return
	done
}

drop() {
	echo "$1" >"$LOSER/drop"
}

scan() {
	echo 1 >"$PARAMS/scan"
}

# heap_stat HEAP KEY
heap_stat() {
	awk -v key="$2" '$1 == key { print $2 }' "$HEAPS/$1/stats"
}

# found HEAP
found() {
	heap_stat "$1" unreachable_objects
}
