# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
# "make run", "make shell" and "make test CLIENT=". harness/trial.py sets:
#   COMMAND    run, shell or test
#   MODULES    the files to load, in order
#   CLIENTS    the modules among them that are not the kernel's own
#   OWN        1 if those are the user's, and not the example
#   ARGS_name  a module's parameters
. /lib.sh

loaded='' failure=''

# Through the kernel's log, to stay in order with it; a prompt shows less of that.
say() {
	while IFS= read -r line; do
		if [ "$COMMAND" = shell ]; then echo "$line"; else log "$line"; fi
	done
}

start() {
	local name args why
	name=$(echo "$1" | tr - _)
	args=$(env | sed -n "s/^ARGS_$name=//p")
	# Given a file, busybox would run an init that has failed a second time.
	# shellcheck disable=SC2002
	if ! why=$(cat "/modules/$1.ko" | insmod /proc/self/fd/0 "$args" 2>&1); then
		failure="$1 does not load: ${why##*: }"
	elif why=$(dmesg | grep -o "$name: unknown parameter '.*'"); then
		failure="ARGS: $why"
	fi
	[ -z "$failure" ]
}

# in_words NAME FOLDER
in_words() {
	NAME=$1 awk '{ n[$1] = $2 } END {
		printf "%s made %.0f allocation%s", ENVIRON["NAME"], n["mallocs"],
			n["mallocs"] == 1 ? "" : "s"
		if (n["mallocs"])
			printf ", with %.0f still live: %.0f bytes, in %.0f KiB of pages",
				n["heap_objects"], n["heap_alloc"], n["heap_inuse"] / 1024
		print "."
		if (n["alloc_failures"])
			printf "Allocations that failed: %.0f.\n", n["alloc_failures"]
	}' "$2/stats"
}

figures() {
	local name heap
	if [ -z "$OWN" ]; then
		echo "$DEBUGFS/stats:"
		cat "$DEBUGFS/stats"
		in_words "The example" "$DEBUGFS"
		return
	fi
	for name in $CLIENTS; do
		heap=$DEBUGFS/heaps/$name
		[ -d "$heap" ] || continue
		echo "$heap/stats:"
		cat "$heap/stats"
		echo "$heap/usage:"
		awk 'NR == 1 || $6' "$heap/usage"
	done
	for heap in "$DEBUGFS"/heaps/*; do
		if [ -d "$heap" ]; then
			in_words "The heap ${heap##*/}" "$heap"
		else
			echo "No module uses gomem. DROPIN=1 moves one over from kmalloc."
		fi
	done
}

# gomem logs what each module leaves, and the host adds files and lines to that.
unload() {
	local name why users=''
	for name in $CLIENTS; do
		[ ! -d "$DEBUGFS/heaps/$name" ] || users="$users $name"
	done
	for name in $loaded; do
		if ! why=$(rmmod "$name" 2>&1); then
			failure=${failure:-"$name does not unload (has it a module_exit?): ${why##*: }"}
			return
		fi
	done
	[ -n "$OWN" ] && [ -n "$users" ] && [ -z "$failure" ] || return 0
	logged "gomem: .*(unloaded with|never destroyed)" || echo "Unloaded$users: no leaks." | say
}

prompt() {
	echo "The modules are in /modules. Leave with 'exit', or Ctrl-A X."
	echo "'exit' saves gomem's debugfs files to the host's $INBOX."
	(cd "$DEBUGFS" && setsid -c sh -i)
	cd "$DEBUGFS" 2>/dev/null || { echo "gomem is not loaded: nothing is saved."; return; }
	# tar would believe that these files are empty, and trim cannot be read.
	mkdir -p /tmp/debugfs
	find . -mindepth 1 -maxdepth 1 ! -name trim -exec cp -R {} /tmp/debugfs \;
	chmod -R u=rwX,go=rX /tmp/debugfs
	tar cz -C /tmp/debugfs . | base64 >/dev/ttyS1
}

echo "Linux $(uname -r), $(nproc) CPUs" | say
dmesg -c >/dev/null
if start gomem; then
	for module in $MODULES; do
		start "$module" || break
		case " $CLIENTS " in
		*" $(echo "$module" | tr - _) "*) loaded="$module $loaded" ;;
		esac
	done
fi
[ -n "$failure$OWN" ] || logged "with 0 errors" || failure="the example found errors"

[ "$COMMAND" != shell ] || dmesg -r | sed -n '/taint/d; s/^<[56]>//p'
[ -n "$failure" ] || [ "$COMMAND" = test ] || figures | say
if [ -z "$failure" ] && [ "$COMMAND" = shell ]; then
	prompt
else
	unload
fi

if [ -n "$failure" ] && [ "$COMMAND" = shell ]; then
	echo "failed $failure" >/dev/ttyS1
elif [ -n "$failure" ]; then
	log "gomem-test: failed $failure"
fi
