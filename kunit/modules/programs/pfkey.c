// SPDX-License-Identifier: GPL-2.0
/* pfkey SOURCE DESTINATION KEY: add an AH state with a SHA-1 key through PF_KEY. */
#include "program.h"
#include <arpa/inet.h>
#include <linux/pfkeyv2.h>

#define WORDS(x) (sizeof(x) / 8)

struct address {
	struct sadb_address head;
	struct sockaddr_in in;
};

static struct address address(int type, const char *text)
{
	return (struct address){
		.head = { .sadb_address_len = WORDS(struct address), .sadb_address_exttype = type },
		.in = { .sin_family = AF_INET, .sin_addr.s_addr = inet_addr(text) },
	};
}

int main(int argc, char **argv)
{
	struct {
		struct sadb_msg head;
		struct sadb_sa state;
		struct address source, destination;
		struct sadb_key key;
		char secret[24];
	} add = {
		.head = { .sadb_msg_version = PF_KEY_V2, .sadb_msg_type = SADB_ADD,
			  .sadb_msg_satype = SADB_SATYPE_AH, .sadb_msg_len = WORDS(add) },
		.state = { .sadb_sa_len = WORDS(add.state), .sadb_sa_exttype = SADB_EXT_SA,
			   .sadb_sa_spi = htonl(1), .sadb_sa_auth = SADB_AALG_SHA1HMAC },
		.source = address(SADB_EXT_ADDRESS_SRC, argv[1]),
		.destination = address(SADB_EXT_ADDRESS_DST, argv[2]),
		.key = { .sadb_key_len = WORDS(add.key) + WORDS(add.secret),
			 .sadb_key_exttype = SADB_EXT_KEY_AUTH, .sadb_key_bits = 160 },
	};
	int fd = socket(PF_KEY, SOCK_RAW, PF_KEY_V2);
	struct sadb_msg reply;

	memcpy(add.secret, argv[3], 20);
	must(write(fd, &add, sizeof(add)) == sizeof(add));
	must(read(fd, &reply, sizeof(reply)) == sizeof(reply) && !reply.sadb_msg_errno);
	return 0;
}
