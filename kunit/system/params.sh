# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
# What people type into parameters and debugfs, and failure injection.

# takes PARAMETER TEXT READS: with a newline, as echo writes it, and without.
takes() {
	local value
	echo "$2" >"$PARAMS/$1" && read -r value <"$PARAMS/$1" && [ "$value" = "$3" ] &&
		echo 0 >"$PARAMS/$1" &&
		printf %s "$2" >"$PARAMS/$1" && read -r value <"$PARAMS/$1" && [ "$value" = "$3" ] &&
		echo 0 >"$PARAMS/$1"
}

# turns_off PARAMETER VALUE WORD
turns_off() {
	echo "$2" >"$PARAMS/$1" && echo "$3" >"$PARAMS/$1" && grep -qx 0 "$PARAMS/$1"
}

named() {
	dmesg -c | grep -qF "gomem: $1: bad value '$2'"
}

# refuses FILE TEXT...
refuses() {
	local text file="$1"
	shift
	for text; do
		{ echo "$text" >"$file"; } 2>&1 | grep -q "Invalid argument" &&
			named "${file##*/}" "$text" || return
	done
}

# will_not_load PARAMETER TEXT [AS_LOGGED]
will_not_load() {
	load gomem "$1=$2" 2>&1 | grep -qi "invalid" && named "$1" "${3:-$2}" &&
		[ ! -e /sys/module/gomem ]
}

# probe [PARAMETER VALUE]...: print which of the client's allocations then fail.
probe() {
	while [ $# -gt 0 ]; do
		echo "$2" >"$PARAMS/$1"
		shift 2
	done
	client probe && cat "$CLIENT/refused"
}

check "an unknown debug mode is refused at load" will_not_load debug redzone,posion
check "a bad limit is refused at load" will_not_load limit 12Q
check "a limit that no heap fits under is refused" will_not_load limit 1K 1024

start debug=FZPU
check "slab_debug's letters are understood" grep -qx redzone,poison,track "$PARAMS/debug"
check "gomem unloads" stop

start limit=256m profile_rate=512K debug=Poison debug=redzone
check "sizes are taken at load" stat_is limit = $((256 * MIB))
check "debug modes read back" grep -qx redzone,poison "$PARAMS/debug"
check "gomem unloads" stop

start
check "limit takes 256M" takes limit 256M $((256 * MIB))
check "limit takes 256m" takes limit 256m $((256 * MIB))
check "limit takes 1G" takes limit 1G $((1024 * MIB))
check "limit takes 1.5G" takes limit 1.5G $((1536 * MIB))
check "fail_rate takes .01" takes fail_rate .01 0.010000
check "fail_nth takes a trailing space" takes fail_nth "7 " 7
check "profile_rate takes 512k" takes profile_rate 512k 524288
check "fail_rate takes 1%" takes fail_rate 1% 0.010000
check "fail_rate takes 1/8" takes fail_rate 1/8 0.125000
check "fail_rate takes 1e-3" takes fail_rate 1e-3 0.001000
check "limit takes none" turns_off limit 64M none
check "limit takes max" turns_off limit 64M max
check "profile_rate takes off" turns_off profile_rate 1M off
check "fail_page_nth takes never" turns_off fail_page_nth 1e9 never
check "randomize takes Enabled" takes randomize Enabled Y
check "handover_caches takes ' on'" takes handover_caches " on" Y
check "handover takes ON" takes handover ON on
check "handover takes true" takes handover true on
check "handover takes Auto" takes handover "Auto " auto
check "handover refuses nonsense" test "$(echo nonsense 2>&1 >"$PARAMS/handover" | grep -c Invalid)" = 1
echo auto >"$PARAMS/handover"

echo 64M >"$PARAMS/limit"
check "limit refuses the rest" refuses "$PARAMS/limit" M -1 1.5 256MM 99999999999T lots
check "a limit without its unit is refused" refuses "$PARAMS/limit" 256
check "a refused value changes nothing" stat_is limit = $((64 * MIB))
check "profile_rate refuses the rest" refuses "$PARAMS/profile_rate" 2G on
check "fail_rate refuses the rest" refuses "$PARAMS/fail_rate" 2 101% 1/0
check "fail_nth refuses the rest" refuses "$PARAMS/fail_nth" -1 1x
check "fail_page_nth refuses the rest" refuses "$PARAMS/fail_page_nth" first
check "fail_seed refuses the rest" refuses "$PARAMS/fail_seed" 4294967296
check "trim takes only 1" refuses "$DEBUGFS/trim" 0 11 yes
check "so does its parameter" refuses "$PARAMS/trim" 0 yes

check "fail_nth fails that allocation alone" test "$(probe fail_nth 6)" = 32
check "fail_nth fires once" test "$(probe)" = 0
check "the failure is counted" stat_is alloc_failures = 1
first=$(probe fail_rate 25% fail_seed 7)
check "fail_rate fails some" stat_is alloc_failures -gt 5
check "fail_rate spares most" stat_is alloc_failures -lt 30
check "a seed repeats its failures" test "$(probe fail_seed 7)" -eq "$first"
check "another seed has others" test "$(probe fail_seed 8)" -ne "$first"
check "a rate of 1 fails all" test "$(probe fail_rate 1)" = $(((1 << 60) - 1))
client probe 1
check "__GFP_NOFAIL is spared" grep -qx 0 "$CLIENT/refused"
check "a rate of 0 fails none" test "$(probe fail_rate 0)" = 0
check "gomem unloads" stop
