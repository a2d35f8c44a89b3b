# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
# The drop-in header: its test client, then the kernel's own test_meminit.
. /lib.sh

# The innermost frame of each stack in "leaks".
sites() {
	awk '/^live_bytes/ { getline; sub(/[.+].*/, "", $1); print $1 }' "$DEBUGFS/leaks" | xargs
}

check "gomem loads with tracking" load gomem debug=track
allow "build_skb"
check "the client loads" load gomem_dropin_test
allow
check "stacks start at the call site" test "$(sites)" = \
	"hold_objects hold_objects hold_objects hold_objects hold_objects"
check "the client unloads" rmmod gomem_dropin_test
check "gomem unloads" rmmod gomem

check "gomem loads" load gomem
allow "build_skb"
check "the client loads" load gomem_dropin_test
allow
check "pr_fmt and DEBUG still work" logged "dropin: DEBUG is on"
check "a cache that stays is named" logged "cache 'traced' stays with SLUB"
check "build_skb() says what is wrong" logged "build_skb\(\) needs a buffer from gomem_slub"
check "the client unloads" rmmod gomem_dropin_test
allow "build_skb"
check "it loads when built after a compatibility header" load gomem_dropin_late
allow
check "and unloads" rmmod gomem_dropin_late

# It has no exit function, so it comes last.
if [ -e /modules/test_meminit.ko ]; then
	before=$(gomem_stat mallocs)
	check "test_meminit loads" load test_meminit
	check "test_meminit passes" logged "test_meminit: all [0-9]+ tests passed"
	check "gomem served it" test "$(gomem_stat mallocs)" -gt $((before + 1000))
fi
check "the heap is empty" heap_is_empty
