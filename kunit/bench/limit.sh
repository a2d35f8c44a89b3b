# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
# The ROWS with no limit and with the one that heaps.c expects, in turn.
set -e
. /lib.sh

[ -n "$COUNTED" ] || load prefault
load gomem "$GOMEM_ARGS"
for limit in 0 16M 0 16M 0 16M; do
	echo 1 >"$DEBUGFS/trim"
	echo $limit >"$PARAMS/limit"
	load gomem_bench "rows=$ROWS"
	rmmod gomem_bench
done
