# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
# Find the vmalloc areas that a module leaves behind; harness/leaks.py reads the result.
#
# /proc/vmallocinfo names each area's caller, but shows a bare address once that code
# has gone: a module's init code after it has loaded, and the rest after it has unloaded.

# As "RANGE BYTES CALLER", the areas whose caller has gone. BYTES leaves out the guard page.
orphaned_areas() {
	awk '$3 ~ /^0x/ {
		pages = sub(/^pages=/, "", $4) ? $4 : 0
		printf "%s %.0f %s\n", $1, pages ? $2 / (pages + 1) * pages : $2, $3
	}' /proc/vmallocinfo
}

# Before any module is loaded.
vmalloc_start() {
	echo 1 >/proc/sys/kernel/kptr_restrict
	{ echo none; orphaned_areas; } >/tmp/areas.old
	: >/tmp/areas.suspect
	rm -f /tmp/sections.*
}

# vmalloc_note MODULE init|rest: that part of the module's code has just gone. Suspect each
# new area, once for every section that its caller may have been in.
vmalloc_note() {
	local range bytes caller section start
	[ "$2" = rest ] || (cd "/sys/module/$1/sections" && grep -H . .*text*) \
		2>/dev/null >"/tmp/sections.$1"
	orphaned_areas | grep -vxFf /tmp/areas.old | while read -r range bytes caller; do
		# A module that has failed to load never showed its sections.
		[ -s "/tmp/sections.$1" ] || [ "$2" = rest ] || echo "$range $1 $bytes - $caller"
		while IFS=: read -r section start; do
			case $2$section in
			init.init.* | rest.text* | rest.exit.*)
				[ $(((caller - start) >> 28)) != 0 ] ||
					echo "$range $1 $bytes $section $((caller - start))"
				;;
			esac
		done <"/tmp/sections.$1"
	done >>/tmp/areas.suspect
}

# After the last module has been unloaded: log the suspects that are still there, by caller.
# A range that the kernel has reused, for a task's stack or the like, has a caller of its own.
vmalloc_report() {
	[ -s /tmp/areas.suspect ] || return 0
	awk 'FILENAME == "/proc/vmallocinfo" { if ($3 ~ /^0x/ || $4 ~ /^\[/) there[$1]; next }
		$1 in there { caller = $2 " " $4 " " $5; bytes[caller] += $3; n[caller]++ }
		END { for (caller in n) printf "%s %d %.0f\n", caller, n[caller], bytes[caller] }
	' /proc/vmallocinfo /tmp/areas.suspect | while read -r line; do
		log "gomem-test: vmalloc $line"
	done
}
