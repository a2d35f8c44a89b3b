# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
# Memory that gomem no longer needs goes back to the kernel. Takes a 1 GiB guest.

# The KiB that a hog can get before the OOM killer would act.
hog_gets() {
	echo 1 >"$HOG/full" && echo 0 >"$HOG/full" && cat "$HOG/peak_kib"
}

# heap_idle is read last, so the scavenger cannot make this fail.
idle_is_reclaimable() {
	local counted=$(($(meminfo KReclaimable) - $(meminfo SReclaimable)))
	stat_is heap_idle -le $((counted * 1024 + 4 * MIB))
}

start
baseline=$(hog_gets)
client peak 256
available=$(meminfo MemAvailable)
client drop
check "idle pages count as reclaimable" idle_is_reclaimable
check "and in MemAvailable" test "$(meminfo MemAvailable)" -gt $((available + 200 * 1024))

client peak 256 && client drop
check "a hog gets the idle pages with no OOM kill" test "$(hog_gets)" -gt $((baseline - 16384))

check "the heap takes 512 MiB" client peak 512
client drop
for cpu in 0 1 2 3; do
	client touch $cpu
done
check "every CPU caches objects" stat_is cached -gt $((4 * MIB))
check "30 s after the peak it holds under 16 MiB" within 30 stat_is sys -lt $((16 * MIB))
check "the caches of idle CPUs are drained" within 60 stat_is cached = 0
check "and their pages come back" within 60 stat_is sys -lt $((2 * MIB))

check "under a steady load, growth levels off" client steady
check "gomem unloads" stop
