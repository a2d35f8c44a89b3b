#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
# need.sh [--name] PACKAGE...: see to it that the machine has these Debian packages.
# With apt, those that it lacks are installed. Without apt, or with --name, look for
# what they provide instead, and say what each distribution calls the missing ones.
set -eu
PATH=$PATH:/usr/sbin:/sbin

# Debian's name, then the names for dnf, pacman and zypper.
NAMES='
python3		python3			python			python3
qemu-system-x86	qemu-system-x86-core	qemu-system-x86		qemu-x86
qemu-system-arm	qemu-system-aarch64-core qemu-system-aarch64	qemu-arm
busybox-static	busybox			busybox			busybox-static
xz-utils	xz			xz			xz
mount		util-linux		util-linux		util-linux
kernel-headers	kernel-devel-RELEASE	linux-headers		kernel-default-devel
kernel-image	kernel-core-RELEASE	linux			kernel-default
'
release=${KVER:-$(uname -r)}

have() {
	command -v "$1" >/dev/null
}

# provided PACKAGE: the caller has already looked for the kernel's files.
provided() {
	case $1 in
	python3) python3 -c 'import sys; sys.exit(sys.version_info < (3, 10))' 2>/dev/null ;;
	qemu-system-x86) have qemu-system-x86_64 ;;
	qemu-system-arm) have qemu-system-aarch64 ;;
	busybox-static) have busybox || have busybox-static ;;
	binutils) have addr2line ;;
	kmod) have modprobe ;;
	util-linux) have setpriv ;;
	xz-utils) have xz ;;
	kernel-headers | kernel-image) false ;;
	*) have "$1" || installed "$1" ;;
	esac
}

installed() {
	# shellcheck disable=SC2016
	[ "$(dpkg-query -Wf '${db:Status-Status}\n' "$1" 2>/dev/null | grep -cx installed)" != 0 ]
}

# names COLUMN: the missing packages, by that column of NAMES.
names() {
	for package in $missing; do
		name=$(echo "$NAMES" | awk -v name="$package" -v n="$1" '$1 == name { print $n }')
		printf ' %s' "${name:-$package}"
	done | sed "s/RELEASE/$release/g; s/kernel-\(headers\|image\)/linux-\1-$release/g"
}

present=installed
if [ "$1" = --name ]; then
	present=provided
	shift
fi
have dpkg-query && have apt-get || present=provided

missing=
for package; do
	$present "$package" || missing="$missing $package"
done
[ -n "$missing" ] || exit 0

if [ $present = provided ]; then
	cat >&2 <<-END
		gomem: this machine lacks some packages. As root, run the line for your distribution:
		  dnf install$(names 2)
		  pacman -S$(names 3)
		  zypper install$(names 4)
		  apt install$(names 1)
	END
	case $missing in
	*python3*) echo "Python must be 3.10 or later." >&2 ;;
	esac
	exit 1
fi

sudo=
if [ "$(id -u)" != 0 ]; then
	if ! have sudo; then
		echo "gomem: as root, run: apt-get install$missing" >&2
		exit 1
	fi
	sudo=sudo
fi

echo "gomem: installing$missing" >&2
# One unreachable third-party source must not stop us.
$sudo apt-get -qq update >&2 || true
# shellcheck disable=SC2086
if ! $sudo env DEBIAN_FRONTEND=noninteractive apt-get -q -y -o DPkg::Lock::Timeout=600 \
	--no-install-recommends install $missing >&2; then
	echo "gomem: that failed. As root, run: apt-get install$missing" >&2
	exit 1
fi
