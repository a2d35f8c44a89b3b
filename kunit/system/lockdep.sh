# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
# The report turns lockdep off, so this part comes last.

start
allow "held lock freed"
check "an object is freed with its lock held" client held_lock
check "lockdep reports it, with no debug mode" logged "held lock freed"
if [ -n "${FAST_PATH:-}" ]; then
	check "the free took the fast path" not_logged "[^?] gomem_free_miss"
fi
allow
check "gomem unloads" stop
