# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
# "make run", "make shell" and "make test CLIENT=". harness/trial.py sets:
#   COMMAND    run, shell or test
#   MODULES    the files to load, in order
#   CLIENTS    the modules among them that are not the kernel's own
#   OWN        1 if those are the user's, and not the example
#   ARGS_name  a module's parameters
#   EXEC       a command to run while they are loaded
#   TERMINAL   "ROWS COLUMNS", if someone is at the console
#   FAIL_EACH  1 to go on with a round for each call stack
#   TRIED      after the first boot, "-" and the stacks that earlier boots have failed
#
# A round is load, work and unload. The host follows it by "gomem-test:" lines in the
# kernel's log, and judges it: see harness/rounds.py.
. /lib.sh
. /figures.sh
. /vmalloc.sh

# The user's commands are not to see these.
# shellcheck disable=SC3045
export -n COMMAND MODULES CLIENTS OWN EXEC TERMINAL FAIL_EACH TRIED PRELOAD INBOX
export SCRATCH=/dev/scratch

# Through the kernel's log, to stay in order with it.
say() {
	while IFS= read -r line; do log "$line"; done
}

# fail load|work|unload|setup REASON
fail() {
	log "gomem-test: failed $1 $2"
	return 1
}

# Without the host's files, there is only busybox.
[ -e /host.sh ] || on_host() { "$@"; }

is_client() {
	case " $CLIENTS " in *" $1 "*) ;; *) false ;; esac
}

# insert FILE: load a module with its ARGS, unless it is one of the kernel's and is there.
insert() {
	local name args why
	name=$(echo "$1" | tr - _)
	args=$(env | sed -n "s/^ARGS_$name=//p")
	is_client "$name" || [ ! -e "/sys/module/$name/initstate" ] || return 0
	# Given a file, busybox would run an init that has failed a second time.
	# shellcheck disable=SC2002
	if why=$(cat "/modules/$1.ko" |
		on_host "${BUSYBOX:-busybox}" insmod /proc/self/fd/0 "$args" 2>&1); then
		[ -n "$args" ] && why=$(dmesg | grep -o "$name: unknown parameter '.*'") || return 0
		fail load "ARGS: $why"
	elif is_client "$name" || [ "$name" = gomem ] || [ -n "$args" ]; then
		# Of the kernel's own, some that serve a soft dependency may not suit this CPU.
		fail load "$1 does not load: ${why##*: }"
	fi
}

load_clients() {
	local file name status
	for file in $MODULES; do
		insert "$file"
		status=$?
		name=$(echo "$file" | tr - _)
		if is_client "$name"; then
			loaded="$name $loaded"
			vmalloc_note "$name" init
		fi
		[ $status = 0 ] || return
	done
	[ -n "$OWN" ] || logged "with 0 errors" || fail load "the example found errors"
}

# end_processes [PID]: all but init, this script, the holder of the host's files and PID.
end_processes() {
	local process holder='' left=1
	[ ! -e /host.sh ] || read -r holder </run/gomem/holder
	while [ -n "$left" ]; do
		left=
		for process in /proc/[0-9]*; do
			case ${process#/proc/} in
			1 | "$$" | "$holder" | "${1:-}") ;;
			*) [ ! -e "$process/exe" ] || left="$left ${process#/proc/}" ;;
			esac
		done
		for process in $left; do kill -9 "$process" 2>/dev/null; done
		for process in $left; do
			while [ -e "/proc/$process" ]; do usleep 10000; done
		done
	done
}

# at_console command|prompt PROGRAM [ARGUMENT...]: the host passes its input on meanwhile.
at_console() {
	local status
	if [ -n "$TERMINAL" ]; then
		stty rows "${TERMINAL% *}" cols "${TERMINAL#* }"
	else
		stty -echo
	fi
	log "gomem-test: input $1"
	shift
	on_host "${BUSYBOX:-busybox}" setsid -c "$@"
	status=$?
	end_processes
	# This also waits for the output to leave the serial port.
	stty sane -echo
	dmesg -n 7
	log "gomem-test: input off"
	return "$status"
}

# in_batch PROGRAM [ARGUMENT...]: with no terminal, so that nothing waits for a key.
in_batch() {
	local status reader
	[ -p /tmp/output ] || mkfifo /tmp/output
	cat /tmp/output &
	reader=$!
	(on_host "$@") </dev/null >/tmp/output 2>&1
	status=$?
	end_processes "$reader"
	wait "$reader"
	stty onlcr
	dmesg -n 7
	return "$status"
}

run_command() {
	log "gomem-test: exec"
	if [ -n "$TERMINAL" ]; then
		at_console command /bin/sh -c "$EXEC"
	else
		in_batch /bin/sh -c "$EXEC"
	fi || fail work "EXEC exited with $?"
	log "gomem-test: executed"
}

prompt() {
	local shell=sh
	[ ! -e /host.sh ] || shell=/bin/sh
	[ ! -x /host/ro/bin/bash ] || shell="/bin/bash --norc"
	[ ! -d "$DEBUGFS" ] || summary | say
	log "The modules are in /modules. Leave with 'exit', or at once with Ctrl-A X."
	log "'exit' saves gomem's debugfs files to the host's $INBOX."
	# Reading from a pipe, the shell neither prompts nor edits lines.
	[ -n "$TERMINAL" ] || shell="mkfifo /dev/typed; cat </dev/console >/dev/typed &
		exec $shell </dev/typed"
	# shellcheck disable=SC2016
	PS1='guest:$PWD# ' at_console prompt /bin/sh -c "cd $DEBUGFS; $shell"

	[ -d "$DEBUGFS" ] || { log "gomem is not loaded: nothing is saved."; return; }
	# tar would believe that these files are empty, and trim cannot be read.
	mkdir -p /tmp/debugfs
	find "$DEBUGFS" -mindepth 1 -maxdepth 1 ! -name trim -exec cp -R {} /tmp/debugfs \;
	chmod -R u=rwX,go=rX /tmp/debugfs
	tar cz -C /tmp/debugfs . | base64 >/dev/ttyS1
}

work() {
	[ -z "$EXEC" ] || run_command
	[ "$COMMAND" != shell ] || prompt
}

# Undo what a command has left set up, which would keep a module in use.
clean_up() {
	local device
	[ -e /host.sh ] && [ -n "$EXEC$INBOX" ] || return 0
	awk 'NR > 1 { print $1 }' /proc/swaps 2>/dev/null | while read -r device; do
		on_host swapoff "$device"
	done
	host_reset
	for device in /sys/block/dm-*; do
		[ ! -e "$device" ] || on_host dmsetup remove_all
		break
	done
	for device in /sys/block/loop*/loop; do
		device=${device%/loop}
		[ ! -e "$device/loop" ] || losetup -d "/dev/${device##*/}"
	done
	[ ! -d /sys/module/nf_tables ] || on_host nft flush ruleset
} >/dev/null 2>&1

# remove MODULE: with those that use it. It may stay in use until deferred work has run.
remove() {
	local holder why tries=30
	for holder in "/sys/module/$1/holders"/*; do
		[ ! -e "$holder" ] || remove "${holder##*/}" || return
	done
	while [ -e "/sys/module/$1/initstate" ] && ! why=$(rmmod "$1" 2>&1); do
		if [ "$(cat "/sys/module/$1/refcnt")" = 0 ] && [ $((tries -= 10)) -le 0 ]; then
			fail unload "$1 does not unload (has it a module_exit?): ${why##*: }"
			return
		elif [ $((tries -= 1)) -le 0 ]; then
			fail unload "$1 does not unload: it is still in use"
			return
		fi
		usleep 100000
	done
}

# gomem logs what each module leaves.
unload_clients() {
	local name users=''
	for name in $CLIENTS; do
		[ ! -d "$DEBUGFS/heaps/$name" ] || users="$users $name"
	done
	for name in $loaded; do
		remove "$name" || return
		vmalloc_note "$name" rest
	done
	vmalloc_report
	log "gomem-test: unloaded$users"
}

# round plain|failing
round() {
	local loaded='' worked=''
	log "gomem-test: round"
	dmesg -c >/dev/null
	vmalloc_start
	if load_clients; then
		work
		worked=1
	fi
	if [ "$1" = plain ] && [ -n "$worked" ]; then
		[ -z "$EXEC" ] || scan_loaded | say
		[ "$COMMAND" = test ] || figures | say
		list_heaps
	fi
	clean_up
	unload_clients || return
	[ "$1" != plain ] || scan_unloaded | say
	[ "$1" != plain ] || [ -z "$worked" ] || idle_settings | say
}

# If anything has been written to it since the last time.
wipe_scratch() {
	local writes
	[ -b /dev/scratch ] || return 0
	read -r _ _ _ _ writes _ <"/sys/block/$(readlink /dev/scratch)/stat"
	[ "$writes" = "${wiped_at:-0}" ] || blkdiscard /dev/scratch 2>/dev/null
	wiped_at=$writes
}

# Rounds, until one finds no call stack that has not been failed yet.
fail_each() {
	local id state=0
	for id in ${TRIED#-}; do
		echo "$id" >"$PARAMS/fail_stack_tried"
	done
	while [ "$state" = 0 ]; do
		wipe_scratch
		echo 1 2>/dev/null >/sys/kernel/debug/clear_warn_once
		echo new >"$PARAMS/fail_stack" || fail setup "gomem cannot fail another stack" || return
		round failing
		read -r state <"$PARAMS/fail_stack"
		log "gomem-test: done"
	done
}

log "Linux $(uname -r), $(nproc) CPUs"
dmesg -c >/dev/null
insert gomem || exit 0
if [ -z "$TRIED" ]; then
	round plain
	log "gomem-test: done"
fi
[ -z "$FAIL_EACH" ] || fail_each
exit 0
