# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
# Through the drop-in header, a cgroup's limit and hardened usercopy hold as for kmalloc.
. /lib.sh

CGROUP=/sys/fs/cgroup GUARDED=/sys/kernel/debug/guarded GOT=/sys/module/gomem_guarded/parameters

# fill GROUP CALL SIZE: a task in that cgroup asks for 32 MiB.
fill() {
	echo 0 >$CGROUP/cgroup.procs
	sh -c "echo 0 >$CGROUP/$1/cgroup.procs; echo fill $2 $3 >$GUARDED" || return
	read -r got <$GOT/got_kib
	read -r ours <$GOT/gomem_kib
	log "# $2 of $3 in $1: $got KiB, $ours from gomem"
}

# The limit is 12 MiB.
held() {
	fill "$@" && [ "$got" -ge 4096 ] && [ "$got" -le 12288 ] && [ "$ours" = 0 ]
}

served() {
	fill "$@" && [ "$ours" = 32768 ]
}

charged() {
	fill "$@" && [ "$got" = 32768 ] && [ "$ours" = 0 ]
}

# copy HOW KIND OFFSET BYTES. The padding gives the module a buffer to copy with.
copy() {
	printf '%-300s' "$*" | dd of=$GUARDED bs=300 count=1 iflag=fullblock 2>/dev/null
}

# stopped REGEX HOW KIND OFFSET BYTES
stopped() {
	local report="$1"
	shift
	dmesg -c >/dev/null
	! copy "$@" && logged "$report" && logged "kernel BUG at mm/usercopy"
}

load gomem && load gomem_guarded || exit

mount -t cgroup2 none $CGROUP
echo +memory >$CGROUP/cgroup.subtree_control
mkdir $CGROUP/free $CGROUP/max $CGROUP/high $CGROUP/above $CGROUP/above/below
echo +memory >$CGROUP/above/cgroup.subtree_control
echo 12M | tee $CGROUP/max/memory.max >$CGROUP/above/memory.max
echo 200M >$CGROUP/high/memory.high

for call in "kmalloc 64" "kmalloc 4096" "kmalloc 65536" "kmalloc 1048576" "variable 512" \
	"kvmalloc 8388608" "kmemdup 2048" "mempool 2048" "krealloc 2048" \
	"cache 1024" "cache_gfp 1024" "bulk 1024"; do
	# shellcheck disable=SC2086
	check "the limit holds for $call" held max $call
done
check "so does an ancestor's" held above/below kmalloc 1024
check "memory.high is a limit too" charged high cache 1024
check "what is not accounted comes from gomem" served max unaccounted 4096
for group in . free; do
	check "with no limit on '$group', gomem serves accounted calls" served $group kmalloc 4096
	check "and accounted caches" served $group cache 1024
done
echo max >$CGROUP/max/memory.max
check "also once a limit is lifted" served max cache 1024

for args in "to small 0 64" "from small 60 4" "read small 1 63" "write small 0 64" \
	"to large 65436 100" "to listed 64 32" "from listed 95 1"; do
	# shellcheck disable=SC2086
	check "a good copy works: $args" copy $args
done
check "nothing is left" heap_is_empty

echo 0 >/proc/sys/kernel/panic_on_oops
allow "Oops: invalid opcode|WARNING.*do_exit"
check "kmalloc stops a copy past an object's end" stopped "from SLUB object" to slub 0 200
check "so does gomem" stopped "exposure .* 'gomem-64' \(offset 0, size 200\)" to small 0 200
check "by one byte" stopped "overwrite .* 'gomem-64' \(offset 60, size 5\)" from small 60 5
check "of a large object" stopped "exposure .*\(offset 65436, size 101\)" to large 65436 101
check "in simple_read_from_buffer()" stopped "exposure .* 'gomem-64'" read small 0 65
check "in simple_write_to_buffer()" stopped "overwrite .* 'gomem-64'" write small 0 65
check "before a whitelist" stopped "exposure .* 'listed' \(offset 63," to listed 63 2
check "after it" stopped "overwrite .* 'listed' \(offset 64," from listed 64 33
check "and in a cache that has none" stopped "exposure .* 'plain'" to unlisted 0 1
allow
