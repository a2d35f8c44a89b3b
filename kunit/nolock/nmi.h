/* SPDX-License-Identifier: GPL-2.0 */
/* Real NMIs, where a module can send them. */
#ifndef GOMEM_TEST_NMI_H
#define GOMEM_TEST_NMI_H

#include <linux/smp.h>

#ifdef CONFIG_X86_LOCAL_APIC
#include <asm/apic.h>
#include <asm/nmi.h>

static void (*nmi_fn)(void);

/* Two that are sent close together may come as one, so none can be told from a stranger. */
static int on_any_nmi(unsigned int type, struct pt_regs *regs)
{
	nmi_fn();
	return NMI_HANDLED;
}

static inline int nmis_start(void (*fn)(void))
{
	nmi_fn = fn;
	return register_nmi_handler(NMI_LOCAL, on_any_nmi, 0, KBUILD_MODNAME);
}

static inline void nmi_send(unsigned int cpu)
{
	preempt_disable();
	if (cpu_active(cpu) && cpu != smp_processor_id())
		apic->send_IPI_mask(cpumask_of(cpu), NMI_VECTOR);
	preempt_enable();
}

static inline void nmis_stop(void)
{
	synchronize_rcu();	/* for those on their way */
	unregister_nmi_handler(NMI_LOCAL, KBUILD_MODNAME);
}
#else
static inline int nmis_start(void (*fn)(void)) { return -EOPNOTSUPP; }
static inline void nmi_send(unsigned int cpu) { }
static inline void nmis_stop(void) { }
#endif

#endif /* GOMEM_TEST_NMI_H */
