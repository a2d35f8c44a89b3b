# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
# The benchmark's ROWS, with GOMEM_ARGS as gomem's parameters.
set -e
. /lib.sh

# Free pages, with those on the per-CPU lists.
free_pages() {
	echo 1 >/proc/sys/vm/stat_refresh
	awk '/nr_free_pages |count:/ { n += $2 } END { print n }' /proc/zoneinfo
}

# Threads that start at boot would be counted as ours.
sleep 3
load empty
before=$(free_pages)
load gomem "$GOMEM_ARGS"
sleep 1
if [ "$ROWS" = memory ]; then
	log "gomem_bench: unused $(((before - $(free_pages)) * 4)) 0 0 KiB"
fi
load gomem_bench "rows=$ROWS"
