# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
# For both of this folder's scripts.
. /lib.sh

# run CASE HEAP: see taker.c.
run() {
	echo "$*" >/sys/module/gomem_taker/parameters/run
}

# set_param NAME VALUE
set_param() {
	echo "$2" >"$PARAMS/$1"
}

load_clients() {
	load gomem_giver && load gomem_taker
}
