# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
# Each client's own heap, as a user meets it.
. /heaps.sh

set_heap() {
	echo "$*" >"$PARAMS/heap"
}

settings_are() {
	local settings
	settings=$(cat "$PARAMS/heap") && [ "$settings" = "$1" ]
}

# column FILE ROW N
column() {
	awk -v row="$2" -v n="$3" '$1 == row { print $n }' "$1"
}

# A file's first line, or all its keys, and no more.
shape() {
	case $1 in
	*/stats) cut -d' ' -f1 "$1" ;;
	*) head -n 1 "$1" ;;
	esac
}

same_formats() {
	for file in stats usage slabinfo profile leaks; do
		[ -n "$(shape "$HEAPS/$1/$file")" ] &&
			[ "$(shape "$HEAPS/$1/$file")" = "$(shape "$DEBUGFS/$file")" ] || return
	done
}

# blames FILE MODULE: its stacks have the module's start(), and no other's.
blames() {
	[ "$(sed -n 's/^ *start+.*\[\(.*\)\]$/\1/p' "$1" | sort -u | xargs)" = "$2" ]
}

folders() {
	find "$HEAPS" -mindepth 1 -maxdepth 1 -name "$1" | wc -l
}

at_load() {
	check "a bad setting stops gomem from loading" \
		fails_with "[iI]nvalid" load gomem heap=gomem_a,limit=lots
	check "gomem loads with settings" \
		load gomem heap=gomem_a,fail_nth=3 'heap="gomem-b limit=1M debug=track"'
	check "they are listed" settings_are "gomem_a fail_nth=3
gomem-b limit=1048576 debug=track"
	load gomem_keeper
	check "they reach init" no_memory load gomem_a objects=5
	check "whose third allocation failed" logged "gomem_a unloaded with 2 live objects"
	load gomem_b objects=1
	check "a dash is an underscore" has gomem_b limit 1048576
	check "init is tracked" blames "$HEAPS/gomem_b/leaks" gomem_b
	set_heap "gomem_a fail_nth=0; gomem_b limit=0 debug=none"
	check "defaults are not listed" settings_are ""
}

interrupts() {
	tell keeper interrupt 1
	check "a module's first allocation may be in an interrupt" has gomem_keeper heap_objects 1
	check "so may that of one that is built in" soon has first heap_objects 2
	check "and two of those have a heap each" has second heap_objects 1
}

by_name() {
	load gomem_a objects=5
	load gomem_b objects=3
	check "a client has a folder in the usual formats" same_formats gomem_a
	check "with its own objects" has gomem_a heap_objects 5
	check "and not another's" has gomem_b heap_objects 3
	check "the top has the total" test "$(gomem_stat heap_objects)" = 8
	tell a furnish 1
	check "its cache is in its usage" test "$(column "$HEAPS/gomem_a/usage" gomem_a_cache 3)" = 1
	check "and slabinfo" test "$(column "$HEAPS/gomem_a/slabinfo" gomem_a_cache 2)" = 1
	check "and in the top's" grep -q gomem_a_cache "$DEBUGFS/usage"
	check "but not in another's" lacks "$HEAPS/gomem_b/usage" gomem_a_cache
	check "its region is its own" has gomem_a regions 1
	check "and not another's" has gomem_b regions 0
	tell keeper release all
	check "a free by another module counts for the owner" has gomem_a frees 6
}

drop_in() {
	load gomem_plain
	check "the drop-in gives a heap, with the mempools' objects" has gomem_plain heap_objects 9
	check "and the cache" test "$(column "$HEAPS/gomem_plain/usage" plain_cache 3)" = 5
	rmmod gomem_plain
	check "it goes with the module" test ! -e "$HEAPS/gomem_plain"
	check "in silence" not_logged "unloaded with"
}

refused() {
	dmesg -c >/dev/null
	fails_with "Invalid argument" set_heap "$1" && logged "gomem: .*bad value" &&
		settings_are "gomem_a limit=2097152" && has gomem_a limit 2097152
}

later() {
	load gomem_a
	load gomem_b
	set_heap gomem_a limit=2M
	check "a setting reaches a loaded client" has gomem_a limit 2097152
	for bad in gomem_a limit=1M "gomem_a limit" "gomem_a limit=256" "gomem_a colour=red" \
		"gomem_a limit=1M debug=loud" "gomem_a limit=1M fail_rate=2" "gomem_a fail_nth=-1" \
		"gomem_a profile_rate=2G" "gomem_a limit=1M; gomem_b limit=x"; do
		check "'$bad' is refused, and changes nothing" refused "$bad"
	done
	set_heap gomem_a fail_rate=1
	check "fail_rate fails that heap" no_memory tell a more 1
	check "and no other" tell b more 100
	set_heap gomem_a limit=0 fail_rate=0
	check "until it is taken back" tell a more 100
}

limit() {
	set_heap gomem_a limit=8M
	load gomem_a size=4096
	load gomem_b size=4096
	check "a client runs into its limit" no_memory tell a more 3000
	check "having had nearly all of it" test "$(heap_stat gomem_a heap_inuse)" -gt $((7 << 20))
	check "and no more" test "$(heap_stat gomem_a heap_inuse)" -le $((8 << 20))
	check "the other goes on" tell b more 1000
	check "without a failure" has gomem_b alloc_failures 0
	tell keeper release all
	check "and frees make room again" tell a more 800
	set_heap gomem_a limit=0
}

leaks() {
	load gomem_a deferred=50
	rmmod gomem_a
	check "pending RCU frees are no leak" not_logged "unloaded with"
	check "and the folder goes" test ! -e "$HEAPS/gomem_a"

	load gomem_a objects=7 size=128 deferred=50
	rmmod gomem_a
	check "a leak is reported" logged "gomem: gomem_a unloaded with 7 live objects \(896 bytes\)"
	check "with its class" logged "gomem: +7 in .*128 "
	check "the folder stays" has gomem_a heap_objects 7
	load gomem_a objects=2
	check "a reloaded module starts afresh" has gomem_a heap_objects 2
	check "beside its old heap" has "$(cd "$HEAPS" && echo gomem_a~*)" heap_objects 7
	tell keeper release 2
	dmesg -c >/dev/null
	rmmod gomem_a
	check "and is not blamed for that" not_logged "unloaded with"
	tell keeper release 6
	check "one object keeps the folder" test "$(folders 'gomem_a*')" = 1
	tell keeper release 1
	check "which goes with it" soon eval "[ \$(folders 'gomem_a*') = 0 ]"

	set_heap gomem_a debug=track
	load gomem_a objects=7
	rmmod gomem_a
	check "debug=track adds the count" logged "gomem: live_bytes [0-9]+ live_objects 7 "
	check "and the stack" logged "gomem: +start\+.* \[gomem_a\]"
	check "which the folder keeps" blames "$HEAPS/gomem_a/leaks" gomem_a
}

# The kernel chooses the addresses, so this may take several rounds.
b_follows_a() {
	for _ in $(seq 10); do
		for _ in 1 2 3; do
			load gomem_a objects=4 && tell a more 4 && tell keeper release all &&
				rmmod gomem_a || return
		done
		load gomem_b objects=4 && tell b more 4 || return
		logged "gomem_a starts at $(dmesg | sed -n 's/.*gomem_b starts at //p' | tail -n 1)" &&
			return
		tell keeper release all
		rmmod gomem_b
	done
	return 1
}

same_address() {
	set_heap "gomem_a debug=track profile_rate=1; gomem_b debug=track profile_rate=1"
	check "B is loaded where A has been" b_follows_a
	check "leaks names B" blames "$DEBUGFS/leaks" gomem_b
	check "so does its profile" blames "$HEAPS/gomem_b/profile" gomem_b
	check "while A's start() stays A's" blames "$DEBUGFS/profile" "gomem_a gomem_b"
	set_heap "gomem_a debug=none profile_rate=0; gomem_b debug=none profile_rate=0"
}

# named TEXT FOLDER
named() {
	tell keeper create "$1" && has "$2" heap_objects 0
}

names() {
	local long
	long=$(printf %063d 0)
	check "a name cannot be a path" named ../../x _._.._x
	check "or the folder itself" named . _
	check "or its parent" named .. _.
	check "or several lines" named "$(printf 'a b\nc\033[m')" "a_b_c_[m"
	check "or a setting" named 'x;y=1"' x_y_1_
	check "or a numbered folder" named twin~1 twin_1
	check "a long one is cut" named "${long}123" "$long"
	tell keeper create twin
	tell keeper create twin
	check "two of one name have a folder each" test "$(folders twin)$(folders 'twin~*')" = 11
	set_heap twin limit=1M
	check "and share its settings" \
		test "$(cat "$HEAPS"/twin/stats "$HEAPS"/twin~*/stats | grep -c '^limit 1048576')" = 2
	tell keeper create gomem_a
	load gomem_a objects=1
	check "a module gets the plain name" has gomem_a heap_objects 1
	tell keeper destroy all
	set_heap twin limit=0
}

# In KiB: gomem's own, and the kernel's for inodes and dentries.
footprint() {
	echo $(($(gomem_stat sys) / 1024 + $(meminfo Slab) + $(meminfo Percpu)))
}

many() {
	local before each
	before=$(footprint)
	check "1,000 heaps" tell keeper create_many 1000
	each=$((($(footprint) - before) * 1024 / 1000))
	log "# an empty heap takes $each bytes"
	[ -n "${INFLATED:-}" ] || check "take under 16 KiB each" test "$each" -lt 16384
	check "and have a folder each" test "$(folders 'many*')" = 1000
	tell keeper destroy all
	tell keeper create_many "$POPULATED"
	check "they serve" tell keeper populate all
	check "and add up" test "$(gomem_stat heap_objects)" = $((3 * POPULATED))
	tell keeper destroy all
	check "destroying them frees all" heap_is_empty
	check "and leaves no folder" test "$(folders 'many*')" = 0
}

helpers() {
	[ -e /modules/gomem_helpers_test.ko ] || return 0
	check "the example's suite loads" load gomem_example_test
	check "so does that of the helpers" load gomem_helpers_test
	check "a leak's stack is printed" logged "gomem: +leak_one\+.*\[gomem_helpers_test\]"
	check "a failure names its allocation" logged "2 .* leaked when allocation 3 failed"
	rmmod gomem_example_test gomem_helpers_test
}

for part in at_load interrupts by_name drop_in later limit leaks same_address names many helpers; do
	$part
	tidy
done
rmmod gomem_keeper
check "the heap is empty" heap_is_empty
check "gomem unloads" rmmod gomem
