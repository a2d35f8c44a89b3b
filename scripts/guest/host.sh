# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
# Run the host's programs in a guest; harness/hostfiles.py sets the HOST_ variables.
#
# The guest's script stays in the initramfs. on_host enters a mount namespace whose
# root is the host's, read-only, under an overlay in memory. There a program finds
# modprobe and gomemctl, busybox for what the host lacks, /modules, the disk
# /dev/scratch, and /outbox if the harness has asked for one.

BUSYBOX=/run/gomem/busybox/busybox

# on_host PROGRAM [ARGUMENT...]: it starts in $HOST_CWD, or else in the root.
on_host() {
	local holder
	read -r holder </run/gomem/holder
	# shellcheck disable=SC2016
	nsenter -t "$holder" -m -- /usr/bin/env HOME="$HOST_HOME" \
		PATH="/run/gomem/bin:$HOST_PATH:${BUSYBOX%/*}" \
		/bin/sh -c 'cd "$0" && exec "$@"' "${HOST_CWD:-/}" "$@"
}

# Forget all that on_host has written, and unmount what it has mounted. No process
# that it started may be left.
host_reset() {
	local holder
	read -r holder </run/gomem/holder
	kill -9 "$holder"
	# The kernel unmounts on the last process's way out.
	while [ -e "/proc/$holder" ]; do usleep 10000; done
	host_start
}

# Start the process that keeps the namespace alive, as a child of init.
host_start() {
	(unshare -m sh -ec '. /host.sh; host_hold' </dev/null >/run/gomem/ready &)
	read -r _ </run/gomem/ready
}

# In a new mount namespace: put the root together, and stay.
host_hold() {
	local folder modules
	mount -t tmpfs -o mode=755,size=75% overlay /host/rw
	mkdir /host/rw/upper /host/rw/work
	mount -t overlay -o lowerdir=/host/ro,upperdir=/host/rw/upper,workdir=/host/rw/work \
		host /host/root
	cd /host/root || exit
	# With the host's /run, programs would wait for its udev.
	mount -t tmpfs -o mode=755 run run
	mkdir run/lock
	for folder in dev proc sys run/gomem modules outbox; do
		[ -d "/$folder" ] || continue
		mkdir -p "$folder"
		mount -o rbind "/$folder" "$folder"
	done
	# The host's rules for modules are not the guest's.
	[ ! -d etc/modprobe.d ] || mount -t tmpfs none etc/modprobe.d
	modules=/lib/modules/$(uname -r)
	mount -o move . /
	echo $$ >/run/gomem/holder
	# shellcheck disable=SC2016
	exec chroot . $BUSYBOX sh -ec '
		$0 mkdir -p "$1"
		$0 mount -o bind "$HOST_MODULES" "$1"
		echo
		exec $0 sleep 2000000000 >/dev/null' $BUSYBOX "$modules"
}

host_mount() {
	local options=trans=virtio,version=9p2000.L,msize=512000
	if [ "$HOST_FS" = 9p ]; then
		mount -t 9p -o "$options,ro,cache=loose" host /host/ro || return
		[ -z "$HOST_OUTBOX" ] || mount -t 9p -o "$options" outbox /outbox
	else
		mount -t hostfs -o ro host /host/ro || return
		[ -n "$HOST_OUTBOX" ] || return 0
		mount -t hostfs host /mnt && mount -o bind "/mnt$HOST_OUTBOX" /outbox && umount /mnt
	fi
}

# What udev would do. Opening a device of modules.devname loads its module.
host_devices() {
	local disk name number
	mkdir -p /dev/pts /dev/shm
	mount -t devpts pts /dev/pts 2>/dev/null
	mount -t tmpfs shm /dev/shm
	ln -s /proc/self/fd /dev/fd
	ln -s fd/0 /dev/stdin
	ln -s fd/1 /dev/stdout
	ln -s fd/2 /dev/stderr
	for disk in vda ubda; do
		[ ! -b /dev/$disk ] || ln -s $disk /dev/scratch
	done
	grep -s '^[^#]' "/host/ro$HOST_MODULES/modules.devname" | while read -r _ name number; do
		case $name in */*) mkdir -p "/dev/${name%/*}" ;; esac
		number=${number#c}
		[ -e "/dev/$name" ] || mknod "/dev/$name" c "${number%:*}" "${number#*:}"
	done
	ip link set lo up 2>/dev/null
}

# Once, before the guest's script starts.
host_init() {
	mkdir -p /host/ro /host/rw /host/root /run/gomem/bin ${BUSYBOX%/*} ${HOST_OUTBOX:+/outbox}
	ln /bin/busybox $BUSYBOX
	$BUSYBOX --install -s ${BUSYBOX%/*}
	ln -s "$HOST_GOMEMCTL" /run/gomem/bin/gomemctl
	mkfifo /run/gomem/ready
	if ! { host_mount && host_start; }; then
		echo "gomem-test: failed setup the guest cannot mount the host's files" >/dev/kmsg
		return 1
	fi
	host_devices

	# The kernel runs this for a module that it wants.
	rm -f /sbin/modprobe
	cat >/sbin/modprobe <<-'END'
		#!/bin/sh
		. /env.sh
		. /host.sh
		HOST_CWD=/ on_host modprobe "$@"
	END
	chmod +x /sbin/modprobe
	echo /sbin/modprobe >/proc/sys/kernel/modprobe
}
