# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
# "make run" and "make shell".
set -e
. /lib.sh

echo "Linux $(uname -r), $(nproc) CPUs"
load gomem
load gomem_example
dmesg | grep gomem_example:
logged "with 0 errors"
echo "$DEBUGFS/stats:"
cat $DEBUGFS/stats

if [ -n "${INTERACTIVE:-}" ]; then
	echo "The modules are in /modules. Leave with 'exit', or Ctrl-A X."
	cd $DEBUGFS
	setsid -c sh -i || true
fi
