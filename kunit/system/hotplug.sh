# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
# CPU 3 has never been online: the guest was booted with maxcpus=3.

ONLINE=/sys/devices/system/cpu/cpu3/online

# cpu3_has COLUMN OPERATOR VALUE
cpu3_has() {
	test "$(awk -v name="$1" 'NR == 1 { for (i = 1; i <= NF; i++) column[$i] = i }
		$1 == 3 { print $column[name] }' "$DEBUGFS/cpus")" "$2" "$3"
}

start
check "a CPU is offline at load" cpu3_has online = 0
for time in first second; do
	echo 1 >$ONLINE
	check "it allocates when up for the $time time" client touch 3
	check "it has a cache" cpu3_has cached_bytes -gt "$MIB"
	echo 0 >$ONLINE
	check "going down drains it" cpu3_has cached_bytes = 0
done
echo 1 >$ONLINE
check "gomem unloads" stop
