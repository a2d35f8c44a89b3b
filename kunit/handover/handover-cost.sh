# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
# Counts the instructions of each hooked call, for host.py to compare.
. /handover.sh

load gomem handover=off && load gomem_outsider && load_clients || exit
log "hooks off"
run cost slub
set_param handover auto
log "hooks on"
run cost slub
run cost gomem
set_param handover_caches 1
log "hooks caches"
run cost slub
