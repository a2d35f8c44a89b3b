# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
# Nodes 0 and 1 have memory. Node 2, if there is one, has only CPU 3.

nodes_with_pages() {
	awk 'NR > 1 { print $2 }' "$DEBUGFS/arenas" | sort -u | xargs
}

start
check "objects are on their node, and remote frees go home" client placement
[ ! -e /sys/devices/system/node/node2 ] ||
	check "a CPU without memory of its own has a cache" test \
		"$(awk '$1 == 3 && $2 > 0 { print $6 }' "$DEBUGFS/cpus")" -lt 2
check "each node with memory has a heap" test "$(nodes_with_pages)" = "0 1"
check "gomem unloads" stop
