#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
# Build gomem-dkms; rules.mk calls this from the top folder. The changelog is
# generated, so that the version is stated in VERSION alone.
set -eu
umask 022

version=$(cat VERSION)
build=${GOMEM_BUILD:-build}
name=$(git config user.name 2>/dev/null) || name=$(id -un)
email=$(git config user.email 2>/dev/null) || email=$(id -un)@$(uname -n)
date=$(git log -1 --format=%cD 2>/dev/null) || date=$(date -R)

rm -rf "$build/deb"
mkdir -p "$build/deb/gomem"
cp -R scripts/packaging/debian "$build/deb/gomem"
export GOMEM_TOP="$PWD"
unset MAKEFLAGS MAKELEVEL
(
	cd "$build/deb/gomem"
	{
		echo "Maintainer: $name <$email>"
		cat "$GOMEM_TOP/scripts/packaging/debian/control"
	} >debian/control
	cat >debian/changelog <<EOF
gomem ($version) unstable; urgency=medium

  * Package gomem $version.

 -- $name <$email>  $date
EOF
	dpkg-buildpackage --build=binary --no-sign
)
mv "$build/deb/gomem-dkms_${version}_all.deb" "$build"
echo "gomem: built $build/gomem-dkms_${version}_all.deb"
