/* SPDX-License-Identifier: GPL-2.0 */
#ifndef GOMEM_COMPAT_MODULE_H
#define GOMEM_COMPAT_MODULE_H

#include <linux/module.h>

#define GOMEM_SEES_IMPORTS (IS_ENABLED(CONFIG_MODULES) && IS_ENABLED(CONFIG_KALLSYMS))

/*
 * Does @module use @symbol? Only at MODULE_STATE_COMING, when it still has its
 * undefined symbols, and never without GOMEM_SEES_IMPORTS.
 */
static inline bool gomem_module_imports(const struct module *module, const char *symbol)
{
#if GOMEM_SEES_IMPORTS
	const struct mod_kallsyms *symbols = rcu_dereference_raw(module->kallsyms);
	unsigned int i;

	for (i = 0; i < symbols->num_symtab; i++)
		if (symbols->symtab[i].st_shndx == SHN_UNDEF &&
		    !strcmp(symbols->strtab + symbols->symtab[i].st_name, symbol))
			return true;
#endif
	return false;
}

/*
 * Is @module being unloaded? It is NULL for code that is built in. The kernel frees a
 * module's parameters last, when its state is MODULE_STATE_UNFORMED again.
 */
static inline bool gomem_module_going(struct module *module)
{
#ifdef CONFIG_MODULES
	return module && (!module_is_live(module) || module->state == MODULE_STATE_UNFORMED);
#else
	return false;
#endif
}

#endif /* GOMEM_COMPAT_MODULE_H */
