# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
# By gomem's own names, accounted objects of a page or more are charged to a cgroup.

CGROUP=/sys/fs/cgroup

in_cgroup() {
	sh -c "echo 0 >$CGROUP/limited/cgroup.procs && echo $* >$CLIENT/run"
}

# charge_is OPERATOR MIB
charge_is() {
	test "$(cat $CGROUP/limited/memory.current)" "$1" $(($2 * MIB))
}

charged() {
	in_cgroup charge "$1" && charge_is -ge 8
}

# A worker unmaps vmalloc memory. The kernel charges ahead on each CPU, so a little stays.
uncharged() {
	client drop && within 2 charge_is -lt 2
}

start
mount -t cgroup2 none $CGROUP
echo +memory >$CGROUP/cgroup.subtree_control
mkdir $CGROUP/limited
echo 12M >$CGROUP/limited/memory.max

way=0
for what in "a page" "64 KiB" "1 MiB" "vmalloc memory" "a SLAB_ACCOUNT cache" "another cache"; do
	check "$what is charged" charged $way
	check "the charge goes with the free" uncharged
	client destroy_accounted
	check "the cgroup's limit holds for $what" in_cgroup overcharge $way
	within 2 charge_is -lt 2
	way=$((way + 1))
done
rmdir $CGROUP/limited
umount $CGROUP
check "gomem unloads" stop
