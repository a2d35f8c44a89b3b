#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
# Installed as "gomem": what "make run", "shell" and "test" do in a checkout.
set -eu

top=$(dirname "$(readlink -f "$0")")/..

usage() {
	echo "usage: gomem run|shell|test [VARIABLE=value...]"
	sed -n 's/^\(run\|shell\|test\):.*## /  \1: /p' "$top/Makefile"
}

case ${1:-} in
run | shell | test)
	"$top/scripts/need.sh" make
	exec make -s --no-print-directory -C "$top" "$@"
	;;
help | -h | --help)
	usage
	;;
*)
	usage >&2
	exit 2
	;;
esac
