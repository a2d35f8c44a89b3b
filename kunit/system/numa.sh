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
# under POLICY COMMAND...: on CPU 0, of node 0.
under() {
	local policy="$1"
	shift
	taskset 1 numactl "$policy" sh -c "echo $* >$CLIENT/run"
}

check "each node with memory has a heap" test "$(nodes_with_pages)" = "0 1"
check "a task's preferred node is followed" under --preferred=1 policy 100
check "so is its binding" under --membind=1 policy 100
check "and the nearest of several" under --membind=0,1 policy 0
check "and its interleaving" under --interleave=0,1 policy 50
check "a bound task does not spill over" under --membind=1 bound 1
check "gomem unloads" stop
