# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
# Disturb the machine while gomem_torture runs: for at least DURATION seconds,
# OPERATIONS operations and one whole round, resting PAUSE seconds after each.
. /lib.sh

TORTURE=/sys/module/gomem_torture/parameters
HOG=/sys/module/gomem_hog/parameters/full
KMEMLEAK=/sys/kernel/debug/kmemleak
cpus=$(nproc) rounds=0

# briefly FILE VALUE BACK: write VALUE, let the torture feel it, and write BACK.
briefly() {
	echo "$2" >"$1" || return
	sleep 0.1
	echo "$3" >"$1"
}

# hooks PROFILE_RATE FAIL_RATE: these flip static keys. An emulator with a thread
# for each CPU may go on running code that is being patched, and crash the guest.
hooks() {
	[ -n "${PATCH_LIVE:-}" ] || echo 1 >$TORTURE/paused || return
	echo "$1" >"$PARAMS/profile_rate" && echo "$2" >"$PARAMS/fail_rate" || return
	[ -n "${PATCH_LIVE:-}" ] || echo 0 >$TORTURE/paused
}

# User Mode Linux cannot take a CPU offline.
unplug() {
	[ -n "${NO_HOTPLUG:-}" ] || briefly "/sys/devices/system/cpu/cpu$1/online" 0 1
}

# A heap may go while its files are being read.
read_heaps() {
	cat "$DEBUGFS"/heaps/*/* 2>/dev/null | grep -c '^limit ' >/dev/null
}

# pass_by DEBUG: a client comes and goes, and the actors inherit its objects.
pass_by() {
	echo "gomem_passer debug=$1; tenant profile_rate=$((rounds % 2 * 8))K" >"$PARAMS/heap" &&
		load gomem_passer && rmmod gomem_passer && read_heaps
}

disturb() {
	rounds=$((rounds + 1))
	unplug $((1 + rounds % (cpus - 1))) &&
		echo 2 >/proc/sys/vm/drop_caches &&
		pass_by none && pass_by all &&
		briefly "$PARAMS/limit" 8M 0 &&
		hooks 64K 1% &&
		(cd "$DEBUGFS" && cat stats classes slabinfo cpus arenas profile leaks >/dev/null) &&
		hooks 0 0 &&
		echo 1 >"$DEBUGFS/trim" &&
		{ [ -n "${KMEMLEAK_ON:-}" ] || briefly $HOG 1 0; }
}

long_enough() {
	local now operations
	IFS=. read -r now _ </proc/uptime
	read -r operations <$TORTURE/operations
	[ $((now - start)) -ge "${DURATION:-0}" ] && [ "$operations" -ge "${OPERATIONS:-0}" ]
}

torture() {
	IFS=. read -r start _ </proc/uptime
	while disturb; do
		# Last, because gomem_verify() needs kswapd to have gone back to sleep.
		sleep "${PAUSE:-1}"
		long_enough && return
	done
	return 1
}

# An object counts as leaked only once two scans have seen it unchanged.
kmemleak_finds_nothing() {
	echo scan >$KMEMLEAK && echo scan >$KMEMLEAK && cat $KMEMLEAK >/tmp/leaks &&
		! grep -m 40 . /tmp/leaks
}

if [ -e /sys/kernel/debug/kcsan ]; then
	# The host tells gomem's races from the kernel's own.
	allow "BUG: KCSAN"
	echo on >/sys/kernel/debug/kcsan
fi
# Do not announce each drop_caches.
echo 4 >/proc/sys/vm/drop_caches

set -e
# shellcheck disable=SC2086
load gomem ${GOMEM_ARGS:-}
load gomem_hog
load gomem_torture seed="${SEED:-0}" hand_over="${HAND_OVER:-0}"
set +e

check "every disturbance works" torture
log "# $rounds rounds"
if [ -n "${KMEMLEAK_ON:-}" ]; then
	# A scan would miss the objects that change hands behind it.
	echo 1 >$TORTURE/paused
	check "no live object looks leaked" kmemleak_finds_nothing
	echo 0 >$TORTURE/paused
fi
rmmod gomem_torture
check "the torture finds no error" logged "gomem_torture: done: .* 0 errors"
check "the heap is empty" heap_is_empty
check "clients have left objects behind" logged "gomem_passer unloaded with"
check "their heaps and all others have gone" test "$(find "$DEBUGFS/heaps")" = "$DEBUGFS/heaps"
check "gomem unloads" rmmod gomem
[ -z "${KMEMLEAK_ON:-}" ] || check "nothing has leaked" kmemleak_finds_nothing
