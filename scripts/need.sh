#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
# Install those of the named Debian packages that this machine lacks.
set -eu

if ! command -v dpkg-query >/dev/null; then
	echo "gomem: this target needs Debian; elsewhere, build with 'make'" >&2
	exit 1
fi

missing=
for package; do
	# shellcheck disable=SC2016
	dpkg-query -Wf '${db:Status-Status}\n' "$package" 2>/dev/null |
		grep -qx installed || missing="$missing $package"
done
[ -n "$missing" ] || exit 0

sudo=
if [ "$(id -u)" != 0 ]; then
	if ! command -v sudo >/dev/null; then
		echo "gomem: as root, run: apt-get install$missing" >&2
		exit 1
	fi
	sudo=sudo
fi

echo "gomem: installing$missing" >&2
# One unreachable third-party source must not stop us.
$sudo apt-get -qq update >&2 || true
# shellcheck disable=SC2086
$sudo env DEBIAN_FRONTEND=noninteractive apt-get -q -y -o DPkg::Lock::Timeout=600 \
	--no-install-recommends install $missing >&2
