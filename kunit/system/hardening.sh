# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
# Hardened usercopy, and whichever of init_on_alloc and init_on_free is on.

booted_with() {
	grep -qw "$1" /proc/cmdline
}

start
check "objects are copied to and from user space" client usercopy
if booted_with init_on_free=1; then
	check "init_on_free clears what is freed" client cleared_on_free
	check "so new objects are clear" client cleared_on_alloc
elif booted_with init_on_alloc=1; then
	check "init_on_alloc clears new objects" client cleared_on_alloc
	check "a new cache with a constructor shows no old data" client new_cache_is_clear 0
	check "nor does a type-safe one" client new_cache_is_clear 1
	check "it does not pay for clearing freed ones" client dirty_on_free
else
	check "with neither, objects are not cleared" client dirty_on_alloc
fi
check "gomem unloads" stop
