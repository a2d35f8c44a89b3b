# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
# Replay each file of /traces on SLUB and on a freshly loaded gomem in turn.
set -e
. /lib.sh

[ -n "$COUNTED" ] || load prefault
for trace in /traces/*; do
	for _ in $(seq "$TURNS"); do
		load replay_slub "trace=$trace" "rounds=$ROUNDS"
		rmmod replay_slub

		load gomem "$GOMEM_ARGS"
		load replay_dropin "trace=$trace" "rounds=$ROUNDS"
		peak_at=$(cat /sys/module/replay_dropin/parameters/peak_at)
		rmmod replay_dropin gomem
	done

	# Reading the files would disturb the measurement, so go to the peak once more.
	load gomem "$GOMEM_ARGS"
	load replay_dropin "trace=$trace" "stop_at=$peak_at"
	awk 'NR == 1 || $6' "$DEBUGFS/usage" | while IFS= read -r line; do
		log "${trace##*/}: $line"
	done
	rmmod replay_dropin gomem
done
