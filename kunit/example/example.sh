# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
# An outside module allocates from gomem and leaves nothing behind.
. /lib.sh

check "gomem loads" load gomem
check "an unused heap takes under 1 MiB" test "$(gomem_stat sys)" -lt $((1 << 20))
check "the example loads" load gomem_example
check "its records are intact" logged "with 0 errors"
check "gomem served it" test "$(gomem_stat mallocs)" -gt 20000
check "the example unloads" rmmod gomem_example
check "the heap is empty" heap_is_empty
check "gomem unloads" rmmod gomem
