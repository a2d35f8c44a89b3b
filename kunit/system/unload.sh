# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
# Unloading at awkward moments.

unloads_after_free_rcu() {
	client free_rcu && rmmod gomem_client gomem
}

# The open file pins the module, and stays readable.
refuses_while_open() {
	{ fails_with "temporarily unavailable" rmmod gomem && grep -q . <&3; } 3<"$DEBUGFS/$1"
}

# abandon [PARAMETER...]
abandon() {
	start "$@"
	client abandon
	forget_log
	allow "BUG: gomem: unloaded with"
	check "gomem unloads with live objects" rmmod gomem_client gomem
	allow
	for class in abandoned -96 -large -vmalloc -region; do
		check "the report names $class" logged "unloaded with 1 live .* in [a-z]*$class;"
	done
	# Whatever was wrongly freed is somebody else's now.
	echo 1 >"$HOG/full" && echo 0 >"$HOG/full"
	rmmod gomem_witness
	check "their pages are intact" logged "gomem_witness: 6 of 6 objects are intact"
	load gomem_witness
}

start
check "gomem unloads right after gomem_free_rcu()" unloads_after_free_rcu

load gomem
for file in stats arenas leaks; do
	check "gomem stays while $file is open" refuses_while_open $file
done
{ check "gomem unloads while a parameter is open" rmmod gomem; } 3<"$PARAMS/limit"

abandon
abandon debug=track
check "with debug=track the report has stacks" logged "gomem: +do_abandon.*gomem_client"
