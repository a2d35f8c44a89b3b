# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
# What run.sh says about the heaps. gomemctl finds the files by their "PATH:" headings.

# in_words NAME DIRECTORY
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

summary() {
	local heap
	if [ -z "$OWN" ]; then
		in_words "The example" "$DEBUGFS"
		return
	fi
	for heap in "$DEBUGFS"/heaps/*; do
		if [ -d "$heap" ]; then
			in_words "The heap ${heap##*/}" "$heap"
		else
			echo "No module uses gomem. DROPIN=1 moves one over from kmalloc."
			return
		fi
	done
	[ "$(gomem_stat mallocs)" != 0 ] || [ -n "$EXEC" ] || [ "$COMMAND" = shell ] ||
		echo "Only init has run. EXEC='command' puts a module to work."
}

figures() {
	local name heap
	local key="Counters and sizes in bytes, which the manual's page debugfs explains."
	[ -d "$DEBUGFS" ] || return 0
	if [ -z "$OWN" ]; then
		echo "gomem's figures follow. $key"
		echo "$DEBUGFS/stats:"
		cat "$DEBUGFS/stats"
	fi
	for name in ${OWN:+$CLIENTS}; do
		heap=$DEBUGFS/heaps/$name
		[ -d "$heap" ] || continue
		echo "The figures of $name follow. $key"
		echo "$heap/stats:"
		cat "$heap/stats"
		echo "$heap/usage:"
		awk 'NR == 1 || $6' "$heap/usage"
	done
	summary
}

# Before unloading: note each heap as "NAME ALLOCATIONS FAILURES".
list_heaps() {
	local heap
	for heap in "$DEBUGFS"/heaps/*; do
		[ ! -d "$heap" ] || NAME=${heap##*/} awk '{ n[$1] = $2 } END {
			print ENVIRON["NAME"], n["mallocs"], n["alloc_failures"] }' "$heap/stats"
	done >/tmp/heaps
}

# After unloading: say which of gomem's parameters have had no effect.
idle_settings() {
	local name left
	[ -d "$PARAMS" ] || return 0
	for name in fail_nth fail_page_nth; do
		read -r left <"$PARAMS/$name"
		[ "$left" = 0 ] ||
			echo "ARGS: $name was never reached, so it failed nothing; it was $left short."
	done
	read -r left <"$PARAMS/fail_stack"
	[ "$left" = 0 ] || echo "ARGS: fail_stack=$left was never reached, so it failed nothing." \
		"A stack's ID changes with its code."
	awk -v failures="$(gomem_stat alloc_failures)" '
		function plain(name) { sub(/~.*/, "", name); gsub(/-/, "_", name); return name }
		FILENAME == "/tmp/heaps" {
			heaps = heaps " " $1
			made[plain($1)] += $2
			failed[plain($1)] += $3
			failures -= $3
			next
		}
		# What is left of failures came from an exit function, or from a heap that has gone.
		$1 == "..." || failures > 0 && /fail_/ { next }
		!(plain($1) in made) {
			print "ARGS: no heap called " $1 " was seen, so its settings may have had no" \
				" effect. The heaps were:" (heaps ? heaps : " none") "."
			next
		}
		match($0, /fail_nth=[0-9]+/) && !failed[plain($1)] {
			print "ARGS: " substr($0, RSTART, RLENGTH) " was never reached: the heap " $1 \
				" made " made[plain($1)] " allocations."
		}' /tmp/heaps "$PARAMS/heap"
}

# Scan, and print "HEAP LOST BYTES POINTED-TO" for each heap that has objects.
scan_heaps() {
	local heap
	[ -n "$OWN" ] && [ "$COMMAND" != test ] && [ -d "$DEBUGFS" ] || return 0
	[ "$(gomem_stat heap_objects)" != 0 ] && echo 1 2>/dev/null >"$PARAMS/scan" || return 0
	for heap in "$DEBUGFS"/heaps/*; do
		[ ! -d "$heap" ] || NAME=${heap##*/} awk '{ n[$1] = $2 } END {
			lost = n["unreachable_objects"]
			if (n["heap_objects"])
				print ENVIRON["NAME"], lost, n["unreachable_bytes"], n["heap_objects"] - lost
		}' "$heap/stats"
	done
}

# show_file HEAP FILE
show_file() {
	echo "$DEBUGFS/heaps/$1/$2:"
	grep . "$DEBUGFS/heaps/$1/$2"
}

# After EXEC: the leaks of modules that are still loaded.
scan_loaded() {
	local heap lost bytes held
	scan_heaps | while read -r heap lost bytes held; do
		echo "Scanned $heap while loaded: $lost lost ($bytes bytes), $held still pointed to."
		[ "$lost" = 0 ] || show_file "$heap" unreachable
	done
}

# After unloading: which of the objects that are left may have been handed on.
scan_unloaded() {
	local heap lost bytes held
	scan_heaps | while read -r heap lost bytes held; do
		echo "Scanned what is left of $heap: $lost lost ($bytes bytes), $held still pointed to."
		# The report of the unload has the stacks of all of them.
		[ "$lost" = 0 ] || [ "$held" = 0 ] || show_file "$heap" unreachable
		[ "$held" = 0 ] || show_file "$heap" holders
	done
}
