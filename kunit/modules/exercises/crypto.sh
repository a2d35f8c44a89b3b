# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
# IPsec, ciphers and keys.

# A page that was freed under the second state's keys would go to the file.
ipsec_keys() {
	local state="src $HERE dst $PEER proto esp spi"

	for spi in 1 2; do
		# shellcheck disable=SC2086
		ip xfrm state add $state $spi enc 'cbc(aes)' "0x$(key e$spi 16)" \
			auth 'hmac(sha256)' "0x$(key a$spi 32)"
	done
	# shellcheck disable=SC2086
	ip xfrm state delete $state 1
	# A state is freed after a grace period.
	sleep 1
	mount -t tmpfs none /mnt
	dd if=/dev/zero of=/mnt/file bs=1M count=32
	ip xfrm state >/tmp/states
	grep -F "enc cbc(aes) 0x$(key e2 16)" /tmp/states
	grep -F "hmac(sha256) 0x$(key a2 32)" /tmp/states
	not grep 'spi 0x00000001' /tmp/states
	umount /mnt
	ip xfrm state flush
	eventually all_freed
}

pfkey() {
	/tools/pfkey "$HERE" "$PEER" kkkkkkkkkkkkkkkkkkkk
	ip xfrm state | grep -F "hmac(sha1) 0x$(key 6b 20)"
	ip xfrm state flush
}

# esp ALGORITHMS: the peer gets our packets through them.
esp() {
	local flow="src $HERE dst $PEER"

	connect
	ip -batch - <<-END
		xfrm state add $flow proto esp spi 1 $1
		xfrm policy add $flow dir out tmpl proto esp
	END
	not answers "$PEER"
	echo "xfrm state add $flow proto esp spi 1 $1" | ip -n peer -batch -
	answers "$PEER" -s 5000
	ip -n peer xfrm state flush
	ip xfrm state flush
	ip xfrm policy flush
	disconnect
}

# esp_auth ALGORITHM KEY_LENGTH
esp_auth() {
	esp "enc cbc(aes) 0x$(key 0e 16) auth-trunc $1 0x$(key 0a "$2") 96"
	passed_self_test "$1"
}

esp_ccm() {
	esp "aead rfc4309(ccm(aes)) 0x$(key 0c 19) 128"
	passed_self_test 'cbcmac(aes)'
}

# passed_self_test ALGORITHM: the kernel has tried it on known answers.
passed_self_test() {
	grep -F -A 5 "name         : $1" /proc/crypto | grep -q 'selftest *: passed'
}

dm_crypt() {
	map secret "0 2048 crypt aes-xts-plain64 $(key 01 16)$(key 02 16) 0 /dev/ram0 0"
	round_trip /dev/mapper/secret
	not holds /dev/ram0 /tmp/data
	passed_self_test 'xts(aes)'
	unmap secret
}

# forget KEY: and wait for the collector.
forget() {
	/tools/keyctl invalidate "$1"
	eventually not grep -q "^$(printf %08x "$1")" /proc/keys
}

dns_key() {
	local id

	id=$(printf '192.0.2.7\0' | /tools/keyctl padd dns_resolver host.test @u)
	[ "$(/tools/keyctl pipe "$id")" = 192.0.2.7 ]
	forget "$id"
}

# PKCS#8 around an RSA key of four bytes, into which the parser does not look.
private_key() {
	local id

	id=$(echo 3018 020100 300d 06092a864886f70d010101 0500 0404 01020304 | xxd -r -p |
		/tools/keyctl padd asymmetric private @u)
	grep 'private: PKCS8.rsa' /proc/keys
	forget "$id"
}
