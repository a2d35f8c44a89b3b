# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
# Allocation when memory is short. Lockdep and the log are the main judges.

start
check "the heap grows under GFP_NOIO" client grow_noio
check "the heap grows under GFP_NOFS" client grow_nofs
check "reclaim may allocate and free, also inside gomem" client grow
check "the reserves reach only those entitled to them" client reserves
forget_log
check "single pages serve objects up to a page, and kvalloc" client single_pages
check "the fallbacks are silent" not_logged "gomem:|failure"
check "gomem unloads" stop
