# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
# Run gomem_observe and save what gomem shows of it, for saved.py to read.

mkdir -p /out /etc
echo nobody:x:65534:65534::/:/bin/sh >/etc/passwd

as_nobody() {
	su nobody -c "$*"
}

# refuses REGEX COMMAND...: it fails, with one line that matches.
refuses() {
	local regex="$1"
	shift
	! "$@" >/tmp/said 2>&1 && [ "$(wc -l </tmp/said)" = 1 ] &&
		grep -qE "$regex" /tmp/said && return
	log "# it said: $(head -c 500 /tmp/said)"
	return 1
}

# mix UNIT: load the client, and note what it says that it did.
mix() {
	dmesg -c >/dev/null
	load gomem_observe unit="$1" && dmesg | grep 'gomem_observe: site' >/tmp/truth
}

steady_stats() {
	grep -v lock_acquisitions "$DEBUGFS/stats"
}

# save NAME: copy the files until the scavenger has kept still meanwhile.
save() {
	local before file
	mkdir "/out/$1"
	cp /tmp/truth "/out/$1"
	for _ in $(seq 100); do
		before=$(steady_stats)
		for file in stats classes slabinfo usage cpus arenas profile leaks; do
			cat "$DEBUGFS/$file" >"/out/$1/$file" || return
		done
		[ "$before" = "$(steady_stats)" ] && return
	done
	return 1
}

send_saved() {
	tar cz -C /out . | base64 >/dev/ttyS1
}
