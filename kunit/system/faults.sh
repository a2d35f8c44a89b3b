# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
# Fail each of gomem's own requests for memory in turn: at load, every STRIDEth.

# Past its last request gomem loads, and the countdown has not run out.
fail_each_at_load() {
	local left n=1
	until load gomem fail_page_nth=$n 2>/dev/null; do
		[ ! -e "$DEBUGFS" ] && [ $n -lt 5000 ] || return
		n=$((n + (n < 8 ? 1 : STRIDE)))
	done
	read -r left <"$PARAMS/fail_page_nth"
	log "# a load makes $((n - left)) requests"
	rmmod gomem && [ "$left" -gt 0 ] && [ $n -gt 3 ]
}

# fail_each_in_use KEEPS_STACKS
fail_each_in_use() {
	local left=0 n=0
	while [ "$left" = 0 ]; do
		n=$((n + 1))
		echo $n >"$PARAMS/fail_page_nth" && client workout "$1" || return
		read -r left <"$PARAMS/fail_page_nth"
	done
	echo 0 >"$PARAMS/fail_page_nth"
	log "# the workout makes $((n - left)) requests"
	[ $n -gt 10 ]
}

load gomem && rmmod gomem
before=$(free_memory)
check "a load fails cleanly at each request" fail_each_at_load
# KASAN holds freed memory back. There, kmemleak can tell what is lost.
[ -e /sys/kernel/debug/kmemleak ] ||
	check "failed loads lose no memory" within 20 lost_under 768 "$before"

start
check "each request may fail in use" fail_each_in_use 0
check "gomem unloads" stop

if [ "$STRIDE" = 1 ]; then
	start debug=all profile_rate=1
	check "each request may fail with debugging on" fail_each_in_use 1
	check "gomem unloads" stop
fi
