# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
# For the scripts that run in a guest. Results go through the kernel's log, so
# that they stay in order with its messages and are never cut in two by one.

# shellcheck disable=SC2034
DEBUGFS=/sys/kernel/debug/gomem PARAMS=/sys/module/gomem/parameters
tests=0

[ ! -e /host.sh ] || . /host.sh

log() {
	echo "$*" >/dev/kmsg
}

# check NAME COMMAND...: one test, which passes if COMMAND does.
check() {
	local name="$1"
	shift
	tests=$((tests + 1))
	if "$@"; then
		log "ok $tests $name"
	else
		log "# failed: $*"
		log "not ok $tests $name"
	fi
}

# fails_with REGEX COMMAND...: the command fails, and its error message matches.
fails_with() {
	local regex="$1" said
	shift
	! said=$("$@" 2>&1) && echo "$said" | grep -qE "$regex" && return
	log "# it said: $said"
	return 1
}

# allow [REGEX]: until the next call, reports that match do not fail the run.
allow() {
	log "gomem-test: allow ${1:-}"
}

# load MODULE [PARAMETER...]
load() {
	local module="$1"
	shift
	insmod "/modules/$module.ko" "$@"
}

# gomem_stat KEY
gomem_stat() {
	awk -v key="$1" '$1 == key { print $2 }' $DEBUGFS/stats
}

# meminfo KEY: in KiB.
meminfo() {
	awk -v key="$1:" '$1 == key { print $2 }' /proc/meminfo
}

# logged REGEX: has the kernel said this since the last "dmesg -c"?
logged() {
	dmesg | grep -v gomem-test: | grep -qE "$1"
}

# not_logged REGEX: the log can be read, and has no such line.
not_logged() {
	log "# reading the log" && logged "# reading the log" && ! logged "$1"
}

# lacks FILE REGEX: the file can be read, is not empty, and has no such line.
lacks() {
	local text
	text=$(cat "$1") && [ -n "$text" ] && ! echo "$text" | grep -E -e "$2"
}

# After a trim nothing is live, and gomem holds nothing but its fixed metadata.
heap_is_empty() {
	echo 1 >$DEBUGFS/trim &&
		[ "$(gomem_stat mallocs)" = "$(gomem_stat frees)" ] &&
		[ "$(gomem_stat heap_alloc)" = 0 ] &&
		[ "$(gomem_stat heap_inuse)" = 0 ] &&
		[ "$(gomem_stat sys)" -lt $((4 << 20)) ]
}
