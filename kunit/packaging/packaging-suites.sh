# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
# On a kernel with KUnit, "make install" installs the suites too.
set -e

modprobe gomem_kunit
grep -q "^ok 1 gomem_sizeclass" /sys/kernel/debug/kunit/gomem_sizeclass/results
