# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
# A freed object with a failed page is never handed out again.

start
check "a freed object of 1 MiB with a failed page is not reused" client fail_page "$MIB"
check "nor is one of 64 KiB, which is in a bin" client fail_page 65536
check "gomem unloads" stop
