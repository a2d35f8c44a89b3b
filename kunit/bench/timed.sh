# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
# The timed ROWS, once for each of PROFILE_RATES.
set -e
. /lib.sh

load gomem
prefault=1
for rate in ${PROFILE_RATES:-0}; do
	echo "$rate" >"$PARAMS/profile_rate"
	load gomem_bench timed=1 prefault=$prefault "rows=$ROWS"
	rmmod gomem_bench
	prefault=0
done
