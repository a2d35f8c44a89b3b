# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
# Ordinary work for some of Linux's modules: "sh jobs.sh JOB STEP", in a guest that has the
# host's programs. The step "prepare" writes the input, "work" is the job, and "undo" lets a
# timed job run again. TARBALL names an archive of a few thousand small files.
set -e
mkdir -p /run/job
cd /run/job

# repeat COUNT PROGRAM: run some awk for each i below COUNT, with a distinct address in ip.
repeat() {
	awk -v count="$1" "BEGIN {
		for (i = 0; i < count; i++) {
			n = i * 7919 % 16777216
			ip = sprintf(\"10.%d.%d.%d\", n / 65536, n / 256 % 256, n % 256)
			$2
		}
	}"
}

# use_file_system TYPE
use_file_system() {
	mkdir -p disk
	mount -t "$1" /dev/scratch disk
	tar -x -f "$TARBALL" -C disk
	sync
	echo 3 >/proc/sys/vm/drop_caches
	tar -c -C disk . | wc -c >/dev/null
	rm -r disk/linux
	sync
}

ext4_prepare() { mkfs.ext4 -q /dev/scratch; }
ext4_work() { use_file_system ext4; }

xfs_prepare() { mkfs.xfs -q /dev/scratch; }
xfs_work() { use_file_system xfs; }

btrfs_prepare() { mkfs.btrfs -q /dev/scratch >/dev/null; }
btrfs_work() { use_file_system btrfs; }

nf_tables_prepare() {
	cat >ruleset <<-END
		table ip filter {
			set blocked {
				type ipv4_addr
				elements = { $(repeat 20000 'print ip ","') }
			}
			chain input {
				ip saddr @blocked drop
				$(repeat 1500 'print "ip saddr", ip, "tcp dport", 1000 + i, "counter accept"')
			}
		}
	END
}

nf_tables_work() {
	nft -f ruleset
	nft flush ruleset
	nft -f ruleset
}

nf_tables_undo() { nft flush ruleset; }

ip_set_prepare() {
	echo "create blocked hash:ip" >members
	repeat 50000 'print "add blocked", ip' >>members
}

ip_set_work() { ipset restore <members; }
ip_set_undo() { ipset destroy; }

bridge_prepare() {
	repeat 40 'print "link add port" i, "up master br0 type dummy"' >ports
}

bridge_work() {
	ip link add br0 up type bridge vlan_filtering 1
	ip -batch ports
}

vxlan_prepare() {
	repeat 5000 'printf "fdb add 02:00:00:00:%02x:%02x dev vx0 dst %s\n", i / 256, i % 256, ip' \
		>peers
}

vxlan_work() {
	ip link add vx0 type vxlan id 1 dstport 4789
	bridge -batch peers
	sed -n '1~2s/ add / del /p' peers | bridge -batch -
}

cls_flower_prepare() {
	repeat 2000 'print "filter add dev lo ingress protocol ip prio 1 flower src_ip", ip' >filters
}

cls_flower_work() {
	tc qdisc add dev lo ingress
	tc -batch filters
	tc filter del dev lo ingress
	tc -batch filters
}

nf_conntrack_prepare() {
	echo 'table ip t { chain c { type filter hook output priority 0; ct state new accept; }; }' \
		>ruleset
}

# A datagram to each of many closed ports of the guest's own.
nf_conntrack_work() {
	nft -f ruleset
	# shellcheck disable=SC2016
	bash -c 'for port in {10000..14999}; do echo >/dev/udp/127.0.0.1/$port; done'
}

"$1_$2"
