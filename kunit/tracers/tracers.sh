# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
# The manual's EXAMPLE for a tracer. gomem_leak makes 100,000 requests of 700 bytes,
# 90,000 replies of 1,500, and 2,000 sessions of 256.
. /lib.sh

# said REGEX
said() {
	grep -qE "$1" /tmp/said || { sed 's/^/# /' /tmp/said | head -40; false; }
}

example() {
	sh -ec "$EXAMPLE" >/tmp/said 2>&1 || said "no failure"
}

load gomem && cd /modules || exit
check "the example runs" example
case $EXAMPLE in
perf*)
	check "perf counts the allocations" said "^ *192,?000 +gomem:gomem_alloc"
	check "perf counts the frees" said "^ *178,?200 +gomem:gomem_free"
	check "perf filters by cache" said "^ *2,?000 +gomem:gomem_alloc"
	;;
bpftrace*)
	check "bpftrace sums the requests" said '^@bytes\[read_request\]: 70000000$'
	check "bpftrace sums the sessions" said '^@bytes\[open_session\]: 512000$'
	;;
esac
