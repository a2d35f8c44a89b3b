# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
# What kmemleak sees of gomem's objects, and through them.

KMEMLEAK=/sys/kernel/debug/kmemleak

reported() {
	grep -q "$1" /tmp/leaks
}

# The scan has found leaks, and not this one.
spared() {
	lacks /tmp/leaks "$1"
}

scan() {
	echo scan >$KMEMLEAK && cat $KMEMLEAK >/tmp/leaks
}

# kmemleak spares young objects. All of ours come of age together.
scan_finds() {
	scan && reported "$1"
}

nothing_reported() {
	scan && ! grep -m 40 . /tmp/leaks
}

start
client hide
allow "kmemleak: [0-9]+ new"
check "a leaked object is reported" within 120 scan_finds lost-small
scan
allow
check "so is a tiny one" reported lost-tiny
check "so is a large one" reported lost-large
check "a noscan object is not scanned" reported lost-in-noscan
check "what a gomem object points to is no leak" spared kept-by-object
check "nor what a region's object points to" spared kept-by-region
client unhide
check "gomem unloads" stop
check "nothing else has leaked since the boot" nothing_reported
