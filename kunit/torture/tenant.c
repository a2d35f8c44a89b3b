// SPDX-License-Identifier: GPL-2.0
/* Heaps whose settings change under their users, each destroyed with what is left in it. */
#include "torture.h"

static struct tenant tenants[4];

/* A reference to some open tenant, or NULL. */
struct tenant *tenant_get(struct rnd_state *random)
{
	struct tenant *tenant = &tenants[random_below(random, ARRAY_SIZE(tenants))];

	if (!READ_ONCE(tenant->open) || !refcount_inc_not_zero(&tenant->users))
		return NULL;
	smp_rmb();	/* pairs with the barrier in create() */
	return tenant;
}

void tenant_put(struct tenant *tenant)
{
	if (refcount_dec_and_test(&tenant->users))
		expect(!READ_ONCE(tenant->open), NULL);
}

static void configure(struct tenant *tenant, struct rnd_state *random)
{
	static const char *const choices[] = {
		"limit=256K", "limit=2M", "debug=all", "debug=track", "debug=redzone,poison",
		"debug=quarantine", "profile_rate=4K", "fail_rate=5%", "fail_nth=9",
		"debug=none", "limit=0 debug=none profile_rate=0 fail_rate=0",
	};
	const char *settings = choices[random_below(random, ARRAY_SIZE(choices))];

	expect(gomem_heap_configure(tenant->heap, settings) != -EINVAL, NULL);
}

static bool create(struct tenant *tenant, struct rnd_state *random)
{
	unsigned int i;

	/* They compete for one folder's name, and sometimes with a module. */
	tenant->heap = gomem_heap_create(random_below(random, 4) ? "tenant" : "gomem_passer");
	if (!tenant->heap)
		return false;
	if (random_below(random, 2))
		configure(tenant, random);
	pool_create(&tenant->pool, tenant->heap, random);
	tenant->region = gomem_heap_region_create(tenant->heap, GFP_KERNEL | __GFP_NOWARN);
	if (tenant->region)
		gomem_region_alloc(tenant->region, random_size(random, 4, 16), 0,
				   GFP_KERNEL | __GFP_NOWARN);
	for (i = 0; i < ARRAY_SIZE(tenant->boxes); i++) {
		raw_spin_lock_init(&tenant->boxes[i].lock);
		tenant->boxes[i].obj.p = NULL;
	}
	smp_wmb();	/* pairs with the barrier in tenant_get() */
	refcount_set(&tenant->users, 1);
	WRITE_ONCE(tenant->open, true);
	return true;
}

/* It has no visitor, but RCU and the quarantine may still have some of its objects. */
static void destroy(struct tenant *tenant)
{
	struct gomem_stats stats;
	unsigned int i, left = 0;

	if (!tenant->heap)
		return;
	for (i = 0; i < ARRAY_SIZE(tenant->boxes); i++) {
		if (tenant->boxes[i].obj.p) {
			object_check(&tenant->boxes[i].obj);
			left++;
		}
	}
	gomem_heap_read_stats(tenant->heap, &stats);
	expect(stats.heap_objects >= left, NULL);
	gomem_heap_destroy(tenant->heap);
}

/* Replace the tenants that were closed, close or configure another, and say how many are new. */
unsigned int tenants_churn(struct rnd_state *random)
{
	unsigned int created = 0;
	struct tenant *tenant;

	for (tenant = tenants; tenant != tenants + ARRAY_SIZE(tenants); tenant++) {
		if (!refcount_read(&tenant->users)) {
			smp_mb();	/* pairs with the release in tenant_put() */
			destroy(tenant);
			created += create(tenant, random);
		}
	}

	tenant = &tenants[random_below(random, ARRAY_SIZE(tenants))];
	if (tenant->open) {
		WRITE_ONCE(tenant->open, false);
		tenant_put(tenant);
	}
	tenant = &tenants[random_below(random, ARRAY_SIZE(tenants))];
	if (tenant->open)
		configure(tenant, random);
	return created;
}

void tenants_destroy(void)
{
	struct tenant *tenant;

	for (tenant = tenants; tenant != tenants + ARRAY_SIZE(tenants); tenant++) {
		expect(refcount_read(&tenant->users) == tenant->open, NULL);
		destroy(tenant);
	}
}
