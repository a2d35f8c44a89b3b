# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
# Runs <part>.sh for each of PARTS. A part starts and ends without gomem.
. /lib.sh

CLIENT=/sys/module/gomem_client/parameters
# shellcheck disable=SC2034
HOG=/sys/module/gomem_hog/parameters MIB=$((1 << 20))

# client COMMAND [NUMBER]: see kunit/system/client.h.
client() {
	echo "$*" >$CLIENT/run
}

# start [PARAMETER...]: load gomem and its client, or give up.
start() {
	load gomem "$@" && load gomem_client && return
	exit 1
}

stop() {
	client verify && heap_is_empty && rmmod gomem_client gomem
}

# within SECONDS COMMAND...: poll until COMMAND succeeds.
within() {
	local now end="$1"
	shift
	IFS=. read -r now _ </proc/uptime
	end=$((now + end))
	until "$@"; do
		IFS=. read -r now _ </proc/uptime
		[ "$now" -lt $end ] || return
		sleep 0.5
	done
}

# stat_is KEY OPERATOR VALUE
stat_is() {
	test "$(gomem_stat "$1")" "$2" "$3"
}

forget_log() {
	dmesg -c >/dev/null
}

# In KiB. The per-CPU lists and SLUB's caches swing by megabytes, so they count as
# free. gomem itself warns at unload if it has not freed all it had from kmalloc().
free_memory() {
	echo 2 >/proc/sys/vm/drop_caches
	echo 1 >/proc/sys/vm/stat_refresh
	awk '/pages free|count:|nr_slab_/ { n += $NF } END { print 4 * n }' /proc/zoneinfo
}

# lost_under KIB BEFORE: is free memory nearly back at BEFORE?
lost_under() {
	local lost=$(($2 - $(free_memory)))
	log "# $lost KiB less are free"
	[ $lost -lt "$1" ]
}

# Do not announce each drop_caches.
echo 4 >/proc/sys/vm/drop_caches
load gomem_hog && load gomem_witness || exit
for part in $PARTS; do
	log "# $part"
	# shellcheck disable=SC1090
	. "/parts/$part.sh"
done
