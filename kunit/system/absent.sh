# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
# Two CPUs of a possible 255.

check "the guest has room for 255 CPUs" grep -qx 0-254 /sys/devices/system/cpu/possible
before=$(($(meminfo SUnreclaim) + $(meminfo Percpu)))
start limit=16M
check "the empty heap takes under 256 KiB" stat_is sys -lt $((256 * 1024))
client namesakes 200
check "an unused cache takes under 8 KiB" \
	test $(($(meminfo SUnreclaim) + $(meminfo Percpu) - before)) -lt $((200 * 8))
client uncache
check "the limit leaves room for objects" client peak 10
client drop
check "gomem unloads" stop
