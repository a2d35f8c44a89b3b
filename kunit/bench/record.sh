# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
# Record what the modules in WATCH allocate as MODULES are loaded and the command EXEC
# runs, into /outbox/trace. ARGS_name has a module's parameters.
. /lib.sh

fail() {
	log "gomem_bench: error: $*"
	exit 1
}

load recorder "modules=$WATCH" || fail "the recorder does not load"
for module in $MODULES; do
	name=$(echo "$module" | tr - _)
	[ -d "/sys/module/$name" ] || load "$module" "$(env | sed -n "s/^ARGS_$name=//p")"
done
# Of the others, one that is only an alternative may not suit this CPU.
for name in $(echo "$WATCH" | tr , ' '); do
	[ -d "/sys/module/$name" ] || fail "$name does not load"
done
on_host sh -c "$EXEC" </dev/null || fail "the command failed with status $?"
echo 1 >/sys/module/recorder/parameters/stop
dd if=/sys/kernel/debug/recorded of=/outbox/trace bs=256k 2>/dev/null ||
	fail "the trace cannot be saved"
