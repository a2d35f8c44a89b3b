# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
# CASES random calls, chosen by SEED, on SLUB and through the drop-in header.
# UNSEEN names the properties that this kernel and machine cannot show.
. /lib.sh

TEST=/sys/module/gomem_differential/parameters

# agree PROPERTY SEEN DIFFERED
agree() {
	case " $UNSEEN " in
	*" $1 "*) [ "$3" = 0 ] ;;
	*) [ "$2" -gt 0 ] && [ "$3" = 0 ] ;;
	esac
}

log "# SEED=$SEED repeats this run"
load gomem && load gomem_differential "seed=$SEED" "cases=$CASES" || exit 1

# Both allocators are meant to warn of some calls. The module reads the log, and reports at level 3.
dmesg -n 4
until read -r finished <$TEST/finished && [ "$finished" = Y ]; do
	echo 1 >/sys/kernel/debug/clear_warn_once
	echo 1 >$TEST/resume || exit 1
done
dmesg -n 7

while read -r name first second; do
	if [ "$name" = objects ]; then
		check "$second of $first objects were gomem's" [ "$second" -gt $((first * 3 / 4)) ]
	else
		check "$name: $second differences in $first cases" agree "$name" "$first" "$second"
	fi
done <$TEST/summary

rmmod gomem_differential
check "nothing is left" heap_is_empty
