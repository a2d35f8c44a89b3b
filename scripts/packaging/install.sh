#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
# Put gomem's files in place or take them away; rules.mk calls this from the
# top folder. scripts/gomem.mk looks for them in the same places.
set -eu
umask 022
PATH=$PATH:/usr/sbin:/sbin

version=$(cat VERSION)
root=${DESTDIR:+$(realpath -ms -- "$DESTDIR")}
source=$root/usr/src/gomem-$version
subdir=updates/gomem

die() {
	echo "gomem: $*" >&2
	exit 1
}

# What "uname -r" says on the kernel in KDIR. Debian's headers give another
# answer to "make kernelrelease". Those of a removed kernel leave only KVER.
kernel_release() {
	release=$(sed -n 's/^#define UTS_RELEASE "\(.*\)"/\1/p' \
		"$KDIR/include/generated/utsrelease.h" 2>/dev/null) || release=$KVER
	[ -n "$release" ] || die "$KDIR is not the build folder of a kernel"
	modules=$root/lib/modules/$release
}

# copy FROM TO: the source files below FROM, and nothing that a build left.
copy() {
	mkdir -p "$2"
	(cd "$1" && find . \( -name '*.[ch]' -o -name Kbuild -o -name Makefile \) \
		! -name '*.mod.c' -exec install -Dm644 {} "$2/{}" \;)
}

# A staging folder gets no index of modules: it would replace the system's.
update_index() {
	if [ -z "$root" ] || [ -f "$modules/modules.dep" ]; then
		depmod -b "$root/" "$release"
	fi
}

# What "gomem run", "shell" and "test" need of a checkout, laid out as in one.
install_runner() {
	top=$root/usr/share/gomem
	for folder in gomem Documentation/example Documentation/leak \
		kunit/suites kunit/example kunit/system kunit/torture; do
		copy "$folder" "$top/$folder"
	done
	for file in Makefile Kbuild VERSION scripts/vm.py scripts/gomem.mk scripts/harness/*.py \
		scripts/guest/*.sh scripts/configs/* kunit/suites/host.py kunit/suites/*.sh \
		kunit/example/host.py kunit/example/*.sh kunit/torture/host.py kunit/torture/*.sh; do
		install -Dm644 "$file" "$top/$file"
	done
	install -m755 scripts/need.sh "$top/scripts"
	install -m755 scripts/packaging/gomem.sh "$top/scripts/gomem"
	ln -s ../gomemctl "$top/scripts/gomemctl"
	ln -sfr "$top/scripts/gomem" "$root/usr/bin/gomem"
}

# The files that are the same for every kernel.
install_common() {
	rm -rf "$root/usr/include/gomem" "$root/usr/share/gomem"
	copy gomem/include "$root/usr/include/gomem"
	copy Documentation/example "$root/usr/share/gomem/example"
	install -m644 Documentation/example/dkms.conf "$root/usr/share/gomem/example"
	install -m644 scripts/gomem.mk scripts/gomem_drgn.py "$root/usr/share/gomem"
	install -m755 scripts/gomemctl "$root/usr/share/gomem"
	install -Dm644 -t "$root/usr/share/gomem/gomem_ctl" scripts/gomem_ctl/*.py
	install -Dm644 -t "$root/usr/share/man/man1" Documentation/gomemctl.1
	mkdir -p "$root/usr/bin"
	ln -sfr "$root/usr/share/gomem/gomemctl" "$root/usr/bin/gomemctl"
	install_runner
}

remove_common() {
	for user in "$root"/lib/modules/*/"$subdir" "$root"/usr/src/gomem-*/dkms.conf; do
		if [ -e "$user" ]; then
			echo "gomem: keeping the headers and gomemctl for $user"
			return
		fi
	done
	rm -rf "$root/usr/include/gomem" "$root/usr/share/gomem" "$root/usr/bin/gomemctl" \
		"$root/usr/bin/gomem" "$root/usr/share/man/man1/gomemctl.1"
}

# The kernel's own rule signs and compresses a module as that kernel expects.
# A distribution keeps its signing key to itself.
install_module() {
	unsigned=CONFIG_MODULE_SIG_ALL=
	[ ! -f "$KDIR/certs/signing_key.x509" ] || unsigned=

	case $modules in
	*[[:space:]:%]*) die "the kernel cannot install into '$modules': choose a plainer DESTDIR" ;;
	esac
	rm -rf "${modules:?}/$subdir"
	make -s -C "$KDIR" M="$PWD" MODLIB="$modules" INSTALL_MOD_DIR=$subdir \
		${unsigned:+"$unsigned"} cmd_depmod=: modules_install
	install -m644 Module.symvers "$modules/$subdir"
}

install_source() {
	rm -rf "$source"
	copy gomem "$source/gomem"
	copy kunit "$source/kunit"
	install -m644 Kbuild VERSION "$source"
	install -m755 scripts/packaging/keep-symvers.sh "$source"
	sed "s/#MODULE_VERSION#/$version/" scripts/packaging/dkms.conf >"$source/dkms.conf"
}

# dkms_remove OPTION...: dkms fails if there is nothing to remove.
dkms_remove() {
	if [ -z "$root" ] && [ -d "/var/lib/dkms/gomem/$version" ]; then
		dkms remove "gomem/$version" "$@"
	fi
}

[ -n "$root" ] || [ "$(id -u)" = 0 ] || die "run 'make $1' as root, or set DESTDIR"

case $1 in
install)
	kernel_release
	install_module
	install_common
	update_index
	echo "gomem: installed in $modules/$subdir"
	;;
uninstall)
	kernel_release
	if [ -d "$modules/$subdir" ]; then
		rm -r "${modules:?}/$subdir"
		update_index
	else
		echo "gomem: nothing to remove: there is no $modules/$subdir"
	fi
	remove_common
	;;
dkms-install)
	if [ -z "$root" ]; then
		[ -f "$KDIR/Makefile" ] || die "there are no kernel headers in $KDIR"
		kernel_release
		command -v dkms >/dev/null || scripts/need.sh dkms
		dkms_remove -k "$release"
	fi
	install_source
	install_common
	[ -n "$root" ] ||
		dkms install "gomem/$version" -k "$release" --kernelsourcedir "$(realpath "$KDIR")"
	;;
dkms-uninstall)
	dkms_remove --all
	rm -rf "$source"
	remove_common
	;;
esac
