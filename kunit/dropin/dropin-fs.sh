# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
# One of the kernel's file systems, built with the drop-in header, at work.
# FS is its type, OPTIONS are for mount, CACHE is its inode cache, and MODULES
# is in the order of loading. Without a loop device, brd is the disk.
. /lib.sh

FILES=2000

load_all() {
	for module in $MODULES; do
		load "$module" || return
	done
}

unload_all() {
	for module in $MODULES; do
		echo "$module"
	done | tac | xargs -n 1 rmmod
}

format() {
	if [ -b /dev/ram0 ]; then
		disk=/dev/ram0
	else
		disk=/dev/loop0
		truncate -s 64M /tmp/image && losetup $disk /tmp/image
	fi && $MKFS $disk >/dev/null
}

mount_it() {
	mount -t "$FS" -o "$OPTIONS" "$disk" /mnt
}

# Inodes are put on the lists of the cgroup that made them, which must be set up.
enter_cgroup() {
	mount -t cgroup2 none /sys/fs/cgroup &&
		echo +memory >/sys/fs/cgroup/cgroup.subtree_control &&
		mkdir /sys/fs/cgroup/test &&
		echo $$ >/sys/fs/cgroup/test/cgroup.procs
}

# each_file COMMAND: given a file's name and its text. A fork for each would take minutes.
each_file() {
	local i=0
	while [ $i -lt $FILES ]; do
		"$1" "/mnt/$((i / 50))/a long name $i.txt" "file $i holds $((i * i * 7919))" || return
		i=$((i + 1))
	done
}

write_file() {
	{ [ -d "${1%/*}" ] || mkdir "${1%/*}"; } && echo "$2" >"$1"
}

compare_file() {
	local text
	read -r text <"$1" && [ "$text" = "$2" ]
}

inodes() {
	awk -v name="$CACHE" '$1 == name { print $2 }' "$DEBUGFS/slabinfo"
}

# Inodes are freed after a grace period.
inodes_are_reclaimed() {
	for _ in $(seq 100); do
		sync
		echo 3 >/proc/sys/vm/drop_caches
		[ "$(inodes)" -lt 100 ] && return
		sleep 0.3
	done
	return 1
}

check "gomem loads" load gomem
check "the modules load" load_all
check "the disk is formatted" format
check "we are in a memory cgroup" enter_cgroup
check "it mounts" mount_it
check "$FILES files are written" each_file write_file
check "a large file is written" cp /bin/busybox /mnt/large
check "gomem holds their inodes" test "$(inodes)" -gt $FILES
check "reclaim frees them" inodes_are_reclaimed
check "it unmounts" umount /mnt
check "it mounts again" mount_it
check "the files read back equal" each_file compare_file
check "the large file reads back equal" cmp /bin/busybox /mnt/large
check "it unmounts again" umount /mnt
[ "$disk" = /dev/ram0 ] || losetup -d "$disk"
check "the modules unload" unload_all
check "gomem served them" test "$(gomem_stat mallocs)" -gt $((2 * FILES))
check "no free was bad" test "$(gomem_stat bad_frees)" = 0
check "no object is left" heap_is_empty
check "gomem unloads" rmmod gomem
