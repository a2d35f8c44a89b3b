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
cat "$DEBUGFS/stats"

if [ -n "${INTERACTIVE:-}" ]; then
	echo "The modules are in /modules. Leave with 'exit', or Ctrl-A X."
	echo "'exit' saves gomem's debugfs files to the host's build/debugfs."
	cd "$DEBUGFS"
	setsid -c sh -i || true
	[ -d "$DEBUGFS" ] || { echo "gomem is not loaded: nothing is saved."; exit; }
	# tar would believe that these files are empty, and trim cannot be read.
	mkdir -p /tmp/debugfs
	find "$DEBUGFS" -type f -perm -400 -exec cp {} /tmp/debugfs \;
	chmod 644 /tmp/debugfs/*
	tar cz -C /tmp/debugfs . | base64 >/dev/ttyS1
fi
