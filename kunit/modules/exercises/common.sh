# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
# An exercise runs under "set -e", checks its own results and removes what it made.

# Debian's, which busybox's shell would pass over for its own.
ip() { /tools/ip "$@"; }
tc() { /tools/tc "$@"; }

# "set -e" ignores a command that begins with "!".
not() {
	! "$@"
}

# eventually COMMAND...: it succeeds within half a minute.
eventually() {
	for _ in $(seq 150); do
		"$@" && return
		sleep 0.2
	done
	return 1
}

# gomem warns of a module that unloads while the kernel still has its objects.
all_freed() {
	[ "$(gomem_stat mallocs)" = "$(gomem_stat frees)" ]
}

# key BYTE LENGTH: in hexadecimal.
key() {
	yes "$1" | head -n "$2" | tr -d '\n'
}

# round_trip DEVICE: it returns what it is given, which stays in /tmp/data.
round_trip() {
	head -c 1048576 /bin/busybox >/tmp/data
	dd if=/tmp/data of="$1" bs=16k oflag=direct
	holds "$1" /tmp/data
}

# holds DEVICE FILE: in its first MiB.
holds() {
	dd if="$1" bs=64k count=16 iflag=direct | cmp - "$2"
}
