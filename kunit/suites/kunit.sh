# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
# The KUnit suites, with GOMEM_ARGS as gomem's parameters.
set -e
. /lib.sh

# shellcheck disable=SC2086
load gomem ${GOMEM_ARGS:-}
load gomem_kunit kasan_reports=1
rmmod gomem_kunit
heap_is_empty
rmmod gomem
