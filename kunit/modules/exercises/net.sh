# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
# Links, traffic control and packet filters. No packet leaves the guest.

HERE=192.0.2.1 PEER=192.0.2.2

# A veth pair: "here", and "there" in the namespace "peer".
connect() {
	ip netns add peer
	ip -batch - <<-END
		link add here type veth peer name there netns peer
		address add $HERE/24 dev here
		link set here up
	END
	ip -n peer -batch - <<-END
		address add $PEER/24 dev there
		link set there up
	END
	eventually answers $PEER
}

disconnect() {
	ip link del here
	ip netns del peer
}

# answers ADDRESS [OPTION...]
answers() {
	ping -c 1 -W 2 "$@"
}

veth() {
	connect
	answers $PEER -s 30000
	disconnect
}

vlan() {
	ip link add lower type dummy
	ip link add link lower name tagged type vlan id 5 egress-qos-map 1:2
	ip -d link show tagged | grep -q '802.1Q id 5'
	ip link del tagged
	not grep -q tagged /proc/net/vlan/config
	ip link del lower
	eventually all_freed
}

htb() {
	connect
	tc qdisc add dev here root handle 1: htb default 40
	seq 40 | sed 's/.*/class add dev here parent 1: classid 1:& htb rate 1mbit/' | tc -batch -
	answers $PEER
	tc -s class show dev here classid 1:40 | grep -q 'Sent [1-9]'
	disconnect
}

fq() {
	connect
	tc qdisc add dev here root fq maxrate 10mbit
	answers $PEER
	tc qdisc change dev here root fq buckets 65536
	answers $PEER
	tc -s qdisc show dev here | grep -q 'flows [1-9]'
	disconnect
}

# drops_replies FILTER...: while the filter is there, and no longer.
drops_replies() {
	connect
	tc qdisc add dev here clsact
	tc filter add dev here ingress protocol ip "$@"
	not answers $PEER
	tc filter del dev here ingress
	answers $PEER
	disconnect
}

u32() {
	drops_replies u32 match ip src $PEER action drop
}

nbyte() {
	mkdir -p /etc/iproute2
	echo 2 nbyte >/etc/iproute2/ematch_map
	# The first byte of an IPv4 header is 0x45.
	drops_replies basic match 'nbyte("E" at 0 layer 1)' action drop
}

# The new TTL spoils the checksum.
pedit() {
	drops_replies matchall action pedit ex munge ip ttl set 7
}

iptables_drop() {
	/tools/iptables-legacy -A INPUT -d 127.0.0.2 -j DROP
	not answers 127.0.0.2
	answers 127.0.0.1
	/tools/iptables-legacy -F
	answers 127.0.0.2
}

# Enough to grow the buckets and resize the table.
ipset_grow() {
	/tools/ipset create hosts hash:ip hashsize 64 comment
	/tools/ipset add hosts 10.0.0.0/20 comment many
	/tools/ipset del hosts 10.0.8.0/21
	/tools/ipset test hosts 10.0.7.255
	not /tools/ipset test hosts 10.0.8.0
	/tools/ipset list -terse hosts | grep -q 'entries: 2048$'
	/tools/ipset destroy hosts
}

nft_quota() {
	/tools/nft -f - <<-END
		add table ip test
		add chain ip test in { type filter hook input priority 0; }
		add rule ip test in ip daddr 127.0.0.2 quota over 1000 bytes drop
	END
	answers 127.0.0.2
	not answers 127.0.0.2 -s 1000
	/tools/nft flush ruleset
	answers 127.0.0.2
}
