# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
# gomem and a client lie where their installation put them.
. /lib.sh

check "modprobe loads the client" modprobe gomem_example
check "it holds gomem" test -e /sys/module/gomem/holders/gomem_example
check "its records are intact" logged "with 0 errors"
check "gomem is version $VERSION" test "$(cat /sys/module/gomem/version)" = "$VERSION"
check "the client unloads" rmmod gomem_example
check "gomem unloads" rmmod gomem
