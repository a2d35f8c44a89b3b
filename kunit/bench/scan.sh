# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
# The scan: what it finds and what it takes. ROWS is "size" or "kmemleak".
set -e
. /scan.sh

KMEMLEAK=/sys/kernel/debug/kmemleak
LOST="sizes tiny cached cycles structures"

# row NAME VALUE UNIT
row() {
	log "bench: $1 ${BY:-gomem} $2 $3"
}

# heading FIELD: of the line that says what the scan took.
heading() {
	awk -v field="$1" 'NR == 1 { print $field }' "$DEBUGFS/unreachable"
}

# sum HEAP...: of their unreachable objects.
sum() {
	local heap n=0
	for heap; do
		n=$((n + $(found "$heap")))
	done
	echo $n
}

percent() {
	awk -v n="$1" -v of="$2" 'BEGIN { printf "%.2f", 100 * n / of }'
}

milliseconds() {
	awk '{ printf "%d", $1 * 1000 }' /proc/uptime
}

# timed_scan NAME: the best of three.
timed_scan() {
	local ms passes
	for _ in 1 2 3; do
		scan
		echo "$(heading 9) $(heading 3)"
	done | sort -n >/tmp/times
	read -r ms passes </tmp/times
	row "time-$1" "$ms" ms
	row "passes-$1" "$passes" passes
	row "memory-$1" $(($(heading 6) >> 20)) MiB
}

load gomem
load gomem_loser
# shellcheck disable=SC2086
scene 2000 $LOST
scene 20000 table

if [ "$ROWS" = kmemleak ]; then
	# kmemleak spares young objects, and reports an object only at its second scan.
	sleep 6
	allow "kmemleak: [0-9]+ new"
	start=$(milliseconds)
	echo scan >$KMEMLEAK
	echo scan >$KMEMLEAK
	BY=other row time $(($(milliseconds) - start)) ms
	BY=other row found "$(percent "$(grep -c 'unreferenced object' $KMEMLEAK)" 10000)" %
	scan
	row time "$(heading 9)" ms
	row passes "$(heading 3)" passes
	row memory $(($(heading 6) >> 20)) MiB
	# shellcheck disable=SC2086
	row found "$(percent "$(sum $LOST)" 10000)" %
	exit
fi

timed_scan usual
# shellcheck disable=SC2086
row found "$(percent "$(sum $LOST)" 10000)" %
row found-in-cycles "$(percent "$(sum cycles)" 2000)" %
usual=$(($(heading 6) >> 20))

drop table
scene 200000 table
scan
scene $((10 * usual - ($(heading 6) >> 20))) ballast
timed_scan tenfold
row marks "$(awk -v bytes="$(heading 12)" -v n="$(gomem_stat heap_objects)" \
	'BEGIN { printf "%.2f", 8 * bytes / n }')" bits/object
drop all

scene 5000 shuffle rotate in_kernel
scene 1 bounce churn
wrong=0
for _ in 1 2 3 4 5; do
	scan
	wrong=$((wrong + $(gomem_stat unreachable_objects)))
done
row false-reports $wrong objects
drop all
