// SPDX-License-Identifier: GPL-2.0
#include "test.h"
#include "admin/parse.h"

#define BAD U64_MAX

struct row {
	const char *text;
	u64 value;
};

#define CHECK_ROWS(rows, parse)							\
do {										\
	unsigned int i;								\
										\
	for (i = 0; i < ARRAY_SIZE(rows); i++) {				\
		unsigned long value = 77;					\
		int err = parse(rows[i].text, &value);				\
		bool bad = rows[i].value == BAD;				\
										\
		KUNIT_EXPECT_EQ_MSG(test, err, bad ? -EINVAL : 0,		\
				    "'%s'", rows[i].text);			\
		KUNIT_EXPECT_EQ_MSG(test, value, bad ? 77 : rows[i].value,	\
				    "'%s'", rows[i].text);			\
	}									\
} while (0)

static void sizes(struct kunit *test)
{
	static const struct row rows[] = {
		{ "0", 0 }, { "010", 10 }, { "0x1000", 4096 }, { "512k", SZ_512K },
		{ "256M", SZ_256M }, { "256m\n", SZ_256M }, { " 1G\r\n", SZ_1G },
		{ "256MB", SZ_256M }, { "256 MiB", SZ_256M }, { "2T", BIT(41) }, { "7b", 7 },
		{ "1.5G", 3 * SZ_512M }, { ".5M", SZ_512K }, { "1Mi", SZ_1M }, { "2.0 GB", SZ_2G },
		{ "1e9", 1000000000 }, { "2.5E+3", 2500 }, { "5e-1M", SZ_512K }, { "1.", 1 },
		{ "18446744073709551614", U64_MAX - 1 }, { "1E", BAD }, { "1e20", BAD }, { ".", BAD },
		{ "", BAD }, { "M", BAD }, { "-1", BAD }, { "1.5", BAD }, { "1x", BAD },
		{ "1MM", BAD }, { "1,5G", BAD }, { "1 2", BAD }, { "0x", BAD },
		{ "16777216T", BAD }, { "18446744073709551616", BAD },
		{ "00000000000000000000000000000000000000000000000000000000000000001", BAD },
	};

	CHECK_ROWS(rows, gomem_parse_bytes);
}

static void fractions(struct kunit *test)
{
	static const struct row rows[] = {
		{ "0", 0 }, { "1", 1000000 }, { "0.25\n", 250000 }, { "10%", 100000 },
		{ "0.5%", 5000 }, { "1/1000", 1000 }, { "0.000001", 1 },
		{ ".01", 10000 }, { "1 %", 10000 }, { "1 / 8 ", 125000 }, { "0.01000000", 10000 },
		{ "1e-3", 1000 }, { "1E-06\n", 1 }, { "2.5e-4", 250 }, { "100e-2", 1000000 },
		{ "1e-1%", 1000 }, { "0e99", 0 }, { "0.3333333333", 333333 },
		{ "1e-7", BAD }, { "1e1", BAD }, { "e-3", BAD }, { "1e-", BAD }, { "1e-3.5", BAD },
		{ "1e-4294967299", BAD }, { "1.2.3", BAD },
		{ "", BAD }, { "2", BAD }, { "101%", BAD }, { "1/0", BAD }, { "-1", BAD },
		{ "0.0000001", BAD }, { "1/2000000", BAD }, { "half", BAD }, { "1%%", BAD },
	};

	CHECK_ROWS(rows, gomem_parse_fraction);
}

static void debug_modes(struct kunit *test)
{
	static const struct row rows[] = {
		{ "", 0 }, { "none", 0 }, { "all\n", GOMEM_DEBUG }, { "Track", GOMEM_TRACK },
		{ "redzone, poison", GOMEM_REDZONE | GOMEM_POISON },
		{ "quarantine,", GOMEM_QUARANTINE }, { "track poison", GOMEM_TRACK | GOMEM_POISON },
		{ "FZPU", GOMEM_REDZONE | GOMEM_POISON | GOMEM_TRACK }, { "u", GOMEM_TRACK },
		{ "red", BAD }, { "track,redzones", BAD }, { "1", BAD },
	};

	CHECK_ROWS(rows, gomem_parse_debug);
}

static void counts(struct kunit *test)
{
	static const struct row rows[] = {
		{ "0", 0 }, { "5 ", 5 }, { " 010", 10 }, { "0x10", 16 }, { "7\r\n", 7 },
		{ "1e3", 1000 }, { "1.5e3", 1500 }, { "+4", 4 }, { "1.5", BAD }, { "1e-3", BAD },
		{ "", BAD }, { "-1", BAD }, { "1x", BAD }, { "9223372036854775808", BAD },
	};

	CHECK_ROWS(rows, gomem_parse_count);
}

static void words_for_off(struct kunit *test)
{
	static const char *const words[] = { "0", "none", "OFF\n", " No ", "false", "Disabled" };
	unsigned long value;
	unsigned int key, i;

	for (key = 0; key < GOMEM_NR_KEYS; key++) {
		for (i = 0; i < ARRAY_SIZE(words); i++) {
			value = 77;
			KUNIT_EXPECT_EQ(test, gomem_parse_key(key, words[i], &value), 0);
			KUNIT_EXPECT_EQ_MSG(test, value, 0, "key %u, '%s'", key, words[i]);
		}
		test_expect_reports("");
		KUNIT_EXPECT_EQ(test, gomem_parse_key(key, "nonesuch", &value), -EINVAL);
		KUNIT_EXPECT_EQ(test, gomem_parse_key(key, "off 1", &value), -EINVAL);
		/* The most that can fail, or be sampled, is the opposite of off. */
		KUNIT_EXPECT_EQ(test, gomem_parse_key(key, "max", &value),
				key == GOMEM_KEY_LIMIT ? 0 : -EINVAL);
	}
}

static int parse_settings(const char *text, struct gomem_settings *settings)
{
	char buf[100];

	*settings = (struct gomem_settings) {};
	strscpy(buf, text, sizeof(buf));
	return gomem_parse_settings(buf, settings);
}

static void settings_of_a_heap(struct kunit *test)
{
	static const char *const good[] = {
		"limit=8M debug=redzone,track", "limit=8M,debug=redzone,track",
		" limit=8 MiB\tdebug=redzone, track\n", "debug=redzone limit=8M debug=track",
	};
	static const char *const bad[] = {
		"", "limit", "limit=", "limit=8", "limits=8M", "limit=8M debug", "limit==8M",
		"=8M", "limit=8M fail_rate=2", "debug=redzone=track", "limit= debug=track",
	};
	struct gomem_settings settings;
	unsigned int i;

	for (i = 0; i < ARRAY_SIZE(good); i++) {
		KUNIT_EXPECT_EQ_MSG(test, parse_settings(good[i], &settings), 0, "%s", good[i]);
		KUNIT_EXPECT_EQ(test, settings.given, BIT(GOMEM_KEY_LIMIT) | BIT(GOMEM_KEY_DEBUG));
		KUNIT_EXPECT_EQ(test, settings.value[GOMEM_KEY_LIMIT], SZ_8M);
		KUNIT_EXPECT_EQ(test, settings.value[GOMEM_KEY_DEBUG], GOMEM_REDZONE | GOMEM_TRACK);
	}
	for (i = 0; i < ARRAY_SIZE(bad); i++) {
		test_expect_reports("");
		KUNIT_EXPECT_EQ_MSG(test, parse_settings(bad[i], &settings), -EINVAL, "%s", bad[i]);
		KUNIT_EXPECT_TRUE(test, test_logged("bad value", "expected"));
	}
}

GOMEM_SUITE(params,
	    KUNIT_CASE(counts),
	    KUNIT_CASE(words_for_off),
	    KUNIT_CASE(settings_of_a_heap),
	    KUNIT_CASE(sizes),
	    KUNIT_CASE(fractions),
	    KUNIT_CASE(debug_modes));
