# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
# Time each job of TABLE, a row of which is JOB MODULE..., with Debian's own modules and
# then with those that were built with the drop-in header. JOBS is the host's jobs.sh.
set -e
. /lib.sh

# Nanoseconds for which the one CPU has not been idle.
busy() {
	awk '/^now at/ { n += $3 } /\.(idle|iowait)_sleeptime/ { n -= $3 } END { printf "%.0f", n }' \
		/proc/timer_list
}

# run JOB VARIANT. The first round is not timed: it reads the programs from the host.
run() {
	local round start
	for round in $(seq 0 "$ROUNDS"); do
		start=$(busy)
		on_host sh "$JOBS" "$1" work
		# Frees that wait for a grace period are part of the job.
		sleep 1
		[ "$round" = 0 ] || log "bench: $1 $2 ns $(($(busy) - start))"
		on_host sh "$JOBS" "$1" undo
		sleep 1
	done
}

echo "$TABLE" | while read -r job modules; do
	on_host sh "$JOBS" "$job" prepare </dev/null
	last_first=$(echo "$modules" | tr ' ' '\n' | tac)

	for module in $modules; do on_host modprobe "$module"; done
	run "$job" slub </dev/null
	for module in $last_first; do rmmod "$module"; done

	load gomem "$GOMEM_ARGS"
	for module in $modules; do load "$module"; done
	run "$job" dropin </dev/null
	log "# $job: $(($(gomem_stat mallocs) / (1 + ROUNDS))) objects from gomem in a round"
	[ "$(gomem_stat mallocs)" -gt 0 ]
	for module in $last_first gomem; do rmmod "$module"; done
done
