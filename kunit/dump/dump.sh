# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
# Fills two heaps, says what debugfs makes of them, and panics.
set -e
. /lib.sh

# It tells QEMU where the kernel's note for dump readers is.
load qemu_fw_cfg
load gomem
load gomem_dumped
echo 1 >/sys/module/gomem_dumped/parameters/late
for heap in gomem_dumped tracked; do
	log "stats of $heap: $(tr '\n' ' ' <"$DEBUGFS/heaps/$heap/stats")"
done
echo c >/proc/sysrq-trigger
