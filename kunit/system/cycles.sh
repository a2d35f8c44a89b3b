# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
# Loading and unloading, CYCLES times, loses no memory.

# Unloads with idle pages, full caches and no trim.
cycle() {
	load gomem && load gomem_client && client peak "$1" && client drop &&
		rmmod gomem_client gomem
}

cycles() {
	local n
	for n in $(seq "$1"); do
		cycle $((1 + n % 4)) || return
	done
}

# The kernel's own caches grow at first.
cycles 3
before=$(free_memory)
check "gomem unloads after a peak" cycle 128
check "it returns every page" within 20 lost_under 512 "$before"
check "it loads and unloads $CYCLES times" cycles "$CYCLES"
check "that loses no memory" within 20 lost_under 768 "$before"
