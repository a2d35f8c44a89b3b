# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
# gomem as a guest in the kernel's memory. CPU 3 is isolated. Ends locked down.

TRACING=/sys/kernel/tracing

# grown KEY BEFORE: by how many MiB.
grown() {
	echo 1 >/proc/sys/vm/stat_refresh
	echo $((($(meminfo "$1") - $2) / 1024))
}

reclaimable_blocks() {
	awk '/^Node.*zone/ && NF > 7 && !/type/ { n += $7 } END { print n }' /proc/pagetypeinfo
}

# In MiB: the free blocks of 128 KiB and up.
large_blocks() {
	awk '{ pages = 32; for (i = 10; i <= NF; i++) { n += $i * pages; pages *= 2 } }
		END { print int(n / 256) }' /proc/buddyinfo
}

# record EVENT...: start a trace of only these.
record() {
	echo "$@" >$TRACING/set_event && echo >$TRACING/trace
}

# recorded REGEX
recorded() {
	grep -v '^#' $TRACING/trace | grep -qE "$1"
}

# not_recorded REGEX: events are being traced, and none matches.
not_recorded() {
	grep -q . $TRACING/set_event && lacks $TRACING/trace "^[^#].*$1" >/dev/null
}

# rows FILE NAME
rows() {
	grep -c "^$2 " "$DEBUGFS/$1"
}

stays_asleep() {
	record workqueue:workqueue_execute_start && sleep 3 && not_recorded '\[gomem\]'
}

start
before=$(meminfo SUnreclaim)
client peak 64
check "live objects show as unreclaimable slab" test "$(grown SUnreclaim "$before")" -ge 62

sleep 100 &
echo 1000 >/proc/$!/oom_score_adj
echo 1 >"$PARAMS/trim"
allow "oom-killer"
echo f >/proc/sysrq-trigger
check "an OOM report names the largest heap" within 20 logged "gomem: [0-9]{5} kB in the heap gomem_client"
wait
allow
client drop && echo 1 >"$PARAMS/trim"
check "and they leave it again" test "$(grown SUnreclaim "$before")" -le 2

before=$(meminfo SReclaimable) available=$(meminfo MemAvailable) blocks=$(reclaimable_blocks)
client inodes 128
check "SLAB_RECLAIM_ACCOUNT shows as reclaimable" test "$(grown SReclaimable "$before")" -ge 126
check "most of it stays available" test "$(grown MemAvailable "$available")" -gt -64
check "it has pageblocks of its own" test "$(reclaimable_blocks)" -ge $((blocks + 56))
client drop && client uncache

client namesakes 4 && client one_of_each
check "caches of one name are one row" test "$(rows slabinfo namesake) $(rows usage namesake)" = "1 1"
check "which has all their objects" grep -qE "^namesake +200 +4 +784 " "$DEBUGFS/usage"
allow "BUG: gomem: cache destroyed"
client uncache
allow
check "a cache stays for its late objects" test "$(rows usage namesake)" = 1
client drop
check "and goes with the last" test "$(rows slabinfo namesake) $(rows usage namesake)" = "0 0"

echo 1 >"$PARAMS/trim"
echo 160 >"$HOG/pin"
before=$(large_blocks)
client trickle 32
check "small objects leave the large blocks alone" test "$(large_blocks)" -ge $((before - 2))
client drop && echo 1 >"$PARAMS/trim"

echo 1024 >"$HOG/pin"
record vmscan:mm_vmscan_wakeup_kswapd compaction:mm_compaction_wakeup_kcompactd
client trickle 32
# Before the next fork, whose slabs would wake them.
echo 0 >$TRACING/tracing_on
check "with none left, they wake neither kswapd nor kcompactd" not_recorded "-$$ "
echo 1 >$TRACING/tracing_on
client drop
echo 0 >"$HOG/full"

record workqueue:workqueue_execute_start
client touch 3
check "the scavenger comes for what a CPU has cached" within 20 recorded '\[gomem\]'
check "and takes it" within 60 stat_is cached = 0
check "but never runs on an isolated CPU" not_recorded '\[003\].*\[gomem\]'
client peak 8
check "with live objects and no use, gomem falls asleep" within 60 stays_asleep
record

client drop
mount -t securityfs none /sys/kernel/security && echo integrity >/sys/kernel/security/lockdown
check "lockdown shuts debugfs" fails_with "not permitted" sh -c "echo 1 >$DEBUGFS/trim"
check "the parameter still trims" sh -c "echo 1 >$PARAMS/trim"
check "and leaves nothing" client empty
