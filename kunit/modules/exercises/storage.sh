# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
# Block devices, flash and file systems.

# map NAME TABLE
map() {
	/tools/dmsetup create --noudevsync "$1" --table "$2"
	/tools/dmsetup mknodes
}

unmap() {
	/tools/dmsetup remove --noudevsync "$1"
}

attach_loop() {
	truncate -s 1M /tmp/image
	losetup /dev/loop0 /tmp/image
}

dm_snapshot() {
	head -c 1048576 /dev/zero >/tmp/zeros
	map copy "0 2048 snapshot /dev/ram0 /dev/ram1 P 8"
	round_trip /dev/mapper/copy
	unmap copy
	holds /dev/ram0 /tmp/zeros
	map copy "0 2048 snapshot /dev/ram0 /dev/ram1 P 8"
	holds /dev/mapper/copy /tmp/data
	unmap copy
}

kyber() {
	attach_loop
	echo kyber >/sys/block/loop0/queue/scheduler
	round_trip /dev/loop0
	grep -F '[kyber]' /sys/block/loop0/queue/scheduler
	echo none >/sys/block/loop0/queue/scheduler
	losetup -d /dev/loop0
}

usb_disk() {
	eventually test -b /dev/sda
	ls /sys/bus/usb/drivers/uas/*/host*
	round_trip /dev/sda
}

# A user namespace has formats of its own, which end with it.
binfmt() {
	echo interpreted >/tmp/file.test
	chmod +x /tmp/file.test
	unshare -Urm sh -ec '
		mount -t binfmt_misc none /mnt
		echo :test:E::test::/bin/cat: >/mnt/register
		/tmp/file.test' | grep -x interpreted
}

# As if an earlier boot had left it: "DBGC", where it ends, its size and its text.
crash_record() {
	local setting=/sys/module/ramoops/parameters address size

	address=$(cat $setting/mem_address) size=$(cat $setting/mem_size)
	rmmod ramoops
	printf 'DBGC\25\0\0\0\25\0\0\0====1.0-D\nlast words\n' |
		dd of=/dev/mem bs=4096 seek=$((address / 4096)) conv=notrunc
	load ramoops mem_address="$address" mem_size="$size"
	mount -t pstore none /mnt
	grep -x 'last words' /mnt/dmesg-ramoops-0
	rm /mnt/dmesg-ramoops-0
	umount /mnt
}

mtd_partitions() {
	attach_loop
	echo /dev/loop0,4096,flash-on-a-loop >/sys/module/block2mtd/parameters/block2mtd
	grep '00010000 00001000 "boot"' /proc/mtd
	grep '000f0000 00001000 "data"' /proc/mtd
	echo written >/dev/mtd1
	head -n 1 /dev/mtd1 | grep -x written
	rmmod block2mtd
	losetup -d /dev/loop0
}

# It fails on the option, before it would look for a server.
smb_bad_option() {
	not mount -t cifs -o no_such_option //127.0.0.1/share /mnt
	logged "Unknown parameter 'no_such_option'"
}
