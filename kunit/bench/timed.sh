# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
# The timed ROWS, once for each of the VALUES of gomem's PARAMETER.
set -e
. /lib.sh

[ -n "$COUNTED" ] || load prefault
load gomem "$GOMEM_ARGS"
for value in ${VALUES:-0}; do
	echo "$value" >"$PARAMS/${PARAMETER:-profile_rate}"
	load gomem_bench timed=1 "rows=$ROWS"
	rmmod gomem_bench
done
