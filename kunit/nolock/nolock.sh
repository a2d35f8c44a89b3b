# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
# Interrupt gomem by NMIs, and by each of PROBES, which are gomem_probed's parameters.
. /lib.sh

probed() {
	load gomem_probed "$@" && rmmod gomem_probed
}

# The file is whole, and counts no live object, nor fewer than none.
leaks_add_up() {
	grep -qx end "$DEBUGFS/leaks" && lacks "$DEBUGFS/leaks" ' -[0-9]|live_objects [1-9]'
}

load gomem || exit
check "NMIs allocate 64 B" probed
check "NMIs allocate 3,000 B" probed size=3000
for probe in ${PROBES:-}; do
	check "$probe allocates" probed "$probe" size=500
done
echo "gomem_probed limit=4K" >"$PARAMS/heap"
[ -z "${PROBES:-}" ] ||
	check "a probe on the restocking does not keep that going" \
		probed starved=1 size=8000 tracepoint=irq_work_exit
echo "gomem_probed limit=0 debug=all" >"$PARAMS/heap"
check "NMIs allocate from a heap that is debugged" probed
check "no leak is counted for their objects" leaks_add_up
check "the heap is empty" heap_is_empty
check "gomem unloads" rmmod gomem
