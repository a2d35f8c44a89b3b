# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
# Each of the everyday ROWS, on SLUB and through the drop-in header in turn.
set -e
. /lib.sh

[ -n "$COUNTED" ] || load prefault
load gomem "$GOMEM_ARGS"
for row in $(echo "$ROWS" | tr , ' '); do
	for _ in $(seq "$TURNS"); do
		for variant in slub dropin; do
			load "everyday_$variant" "row=$row" "rounds=$ROUNDS"
			rmmod "everyday_$variant"
		done
		echo 1 >"$DEBUGFS/trim"
	done
done
