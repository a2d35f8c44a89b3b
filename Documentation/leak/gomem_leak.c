// SPDX-License-Identifier: GPL-2.0
/*
 * A toy server that leaks on purpose; Documentation/profiling.rst finds where.
 * Its functions are noinline so that each has a frame in the stacks.
 */
#include <linux/gomem.h>
#include <linux/module.h>
#include <linux/sched.h>

#define SESSIONS	2000
#define REQUESTS	100000
#define REQUEST_SIZE	700
#define REPLY_SIZE	1500

struct session {
	char *last_reply;
	u8 key[248];
};

static struct gomem_cache *session_cache;
static struct session *sessions[SESSIONS];

static noinline int open_session(struct session **session)
{
	*session = gomem_cache_zalloc(session_cache, GFP_KERNEL);
	return *session ? 0 : -ENOMEM;
}

static noinline int read_request(char **request, unsigned int id)
{
	*request = gomem_alloc_noscan(REQUEST_SIZE, GFP_KERNEL);
	if (!*request)
		return -ENOMEM;
	snprintf(*request, REQUEST_SIZE, "%s %u", id % 10 ? "GET" : "GTE", id);
	return 0;
}

static noinline int send_reply(struct session *session, const char *request)
{
	char *reply = gomem_alloc_noscan(REPLY_SIZE, GFP_KERNEL);

	if (!reply)
		return -ENOMEM;
	snprintf(reply, REPLY_SIZE, "OK %s", request);
	gomem_free(session->last_reply);
	session->last_reply = reply;
	return 0;
}

static noinline int serve(struct session **session, unsigned int id)
{
	char *request;
	int err;

	if ((!*session && open_session(session)) || read_request(&request, id))
		return -ENOMEM;
	if (!str_has_prefix(request, "GET"))
		return -EPROTO;		/* the leak */
	err = send_reply(*session, request);
	gomem_free(request);
	return err;
}

static void server_exit(void)
{
	unsigned int i;

	for (i = 0; i < SESSIONS && sessions[i]; i++) {
		gomem_free(sessions[i]->last_reply);
		gomem_cache_free(session_cache, sessions[i]);
	}
	gomem_cache_destroy(session_cache);
}
module_exit(server_exit);

static int __init server_init(void)
{
	unsigned int id;

	session_cache = gomem_cache_create("session", sizeof(struct session), 0, 0, NULL);
	if (!session_cache)
		return -ENOMEM;
	for (id = 0; id < REQUESTS; id++) {
		if (serve(&sessions[id % SESSIONS], id) == -ENOMEM) {
			server_exit();
			return -ENOMEM;
		}
		cond_resched();
	}
	return 0;
}
module_init(server_init);

MODULE_DESCRIPTION("A planted leak for gomem's manual");
MODULE_LICENSE("GPL");
