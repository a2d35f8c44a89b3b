// SPDX-License-Identifier: GPL-2.0
#include "test.h"
#include "admin/params.h"

#define BAD U64_MAX

struct row {
	const char *text;
	u64 value;
};

#define CHECK_ROWS(rows, parse, type)						\
do {										\
	unsigned int i;								\
										\
	for (i = 0; i < ARRAY_SIZE(rows); i++) {				\
		type value = 77;						\
		int err = parse(rows[i].text, &value);				\
		bool bad = rows[i].value == BAD;				\
										\
		KUNIT_EXPECT_TRUE_MSG(test, err == (bad ? -EINVAL : 0) &&	\
				      value == (bad ? 77 : rows[i].value),	\
				      "'%s'", rows[i].text);			\
	}									\
} while (0)

static void sizes(struct kunit *test)
{
	static const struct row rows[] = {
		{ "0", 0 }, { "010", 10 }, { "0x1000", 4096 }, { "512k", SZ_512K },
		{ "256M", SZ_256M }, { "256m\n", SZ_256M }, { " 1G\r\n", SZ_1G },
		{ "256MB", SZ_256M }, { "256 MiB", SZ_256M }, { "2T", BIT(41) }, { "7b", 7 },
		{ "", BAD }, { "M", BAD }, { "-1", BAD }, { "1.5G", BAD }, { "1x", BAD },
		{ "1MM", BAD }, { "1Mi", BAD }, { "1 2", BAD }, { "0x", BAD },
		{ "16777216T", BAD }, { "18446744073709551616", BAD },
		{ "00000000000000000000000000000000000000000000000000000000000000001", BAD },
	};

	CHECK_ROWS(rows, gomem_parse_bytes, unsigned long);
}

static void fractions(struct kunit *test)
{
	static const struct row rows[] = {
		{ "0", 0 }, { "1", 1000000 }, { "0.25\n", 250000 }, { "10%", 100000 },
		{ "0.5%", 5000 }, { "1/1000", 1000 }, { "0.000001", 1 },
		{ "", BAD }, { "2", BAD }, { "101%", BAD }, { "1/0", BAD }, { "-1", BAD },
		{ "0.0000001", BAD }, { "1/2000000", BAD }, { "half", BAD }, { "1%%", BAD },
	};

	CHECK_ROWS(rows, gomem_parse_fraction, u32);
}

static void debug_modes(struct kunit *test)
{
	static const struct row rows[] = {
		{ "", 0 }, { "none", 0 }, { "all\n", GOMEM_DEBUG }, { "Track", GOMEM_TRACK },
		{ "redzone, poison", GOMEM_REDZONE | GOMEM_POISON },
		{ "quarantine,", GOMEM_QUARANTINE },
		{ "red", BAD }, { "track,redzones", BAD }, { "1", BAD },
	};

	CHECK_ROWS(rows, gomem_parse_debug, unsigned int);
}

GOMEM_SUITE(params,
	    KUNIT_CASE(sizes),
	    KUNIT_CASE(fractions),
	    KUNIT_CASE(debug_modes));
