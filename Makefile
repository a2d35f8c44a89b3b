# SPDX-License-Identifier: GPL-2.0
# The targets for people. The kernel's build system reads Kbuild instead.

KVER ?= $(shell uname -r)
KDIR ?= /lib/modules/$(KVER)/build

VM = @scripts/need.sh python3 && python3 -B scripts/vm.py

quote = '$(subst ','\'',$1)'
CLIENT_OPTIONS = --kernel=$(call quote,$(KERNEL)) --client=$(call quote,$(CLIENT)) \
	--modules=$(call quote,$(MODULES)) --args=$(call quote,$(ARGS)) \
	--dropin=$(call quote,$(DROPIN)) --fail-each=$(call quote,$(FAIL_EACH)) \
	--leaks=$(call quote,$(LEAKS)) --timeout=$(call quote,$(TIMEOUT)) \
	--ktap=$(call quote,$(KTAP)) --caller=$(call quote,$(value PWD))

# EXEC reaches the guest as it was typed: make must not expand it, nor a shell split it.
unexport EXEC
export GOMEM_EXEC := $(value EXEC)

.PHONY: compile_commands.json
.PHONY: modules clean run shell test test-stock test-all coverage bench lint docs help

modules: ## build gomem/gomem.ko for the running kernel, or for KDIR=<kernel build folder>
	@test -f '$(KDIR)/Makefile' || { \
		echo "gomem: there are no kernel headers in $(KDIR)."; \
		echo "Install linux-headers-$(KVER) (Debian, Ubuntu), kernel-devel (Fedora, SUSE)"; \
		echo "or linux-headers (Arch); or set KDIR; or try gomem in QEMU with 'make run'."; \
		exit 1; } >&2
	$(MAKE) -C '$(KDIR)' M='$(CURDIR)' modules

run: ## boot a stock kernel, run the example or your module, print its figures [CLIENT= MODULES= ARGS= DROPIN=1 EXEC= FAIL_EACH=1 LEAKS=fail KERNEL= TIMEOUT= KTAP=]
	$(VM) run $(CLIENT_OPTIONS)

shell: ## the same, and stay at a prompt in the guest [CLIENT= MODULES= ARGS= DROPIN=1 LEAKS=fail KERNEL=]
	$(VM) shell $(CLIENT_OPTIONS)

test: ## run gomem's KUnit suites, or your module's [CLIENT= ARGS= DROPIN=1 SUITE= LEAKS=fail KERNEL= KTAP=]
	$(VM) test $(CLIENT_OPTIONS) $(SUITE:%=--suite='%')

test-stock: ## run the system tests and a short torture, mostly on stock kernels [ONLY=]
	$(VM) matrix stock $(ONLY:%=--only='%')

test-all: ## run every test on every kernel, with long tortures [ONLY=]
	$(VM) matrix all $(ONLY:%=--only='%')

coverage: ## measure which lines of gomem/ the tests run
	$(VM) coverage

bench: ## compare gomem with SLUB, also for your module [CLIENT= MODULES= ARGS= EXEC= PARTS= ROWS= BOOTS= KERNEL= TRACES=<folder> JSON=<file> CHART=<file>]
	$(VM) bench $(CLIENT_OPTIONS) $(PARTS:%=--parts=%) $(if $(ROWS),--rows='$(ROWS)') \
		$(BOOTS:%=--boots='%') $(JSON:%=--json='%') $(CHART:%=--chart='%') \
		$(if $(TRACES),--traces=$(call quote,$(TRACES)))

lint: ## check the layers; run checkpatch, W=1, sparse, kernel-doc, shellcheck, flake8, mypy [ONLY=]
	$(VM) lint $(ONLY:%=--only=%)

docs: ## build the manual into build/html
	$(VM) docs

compile_commands.json: ## tell clangd and its like how gomem and your module are compiled [CLIENT= DROPIN=1 KERNEL=]
	$(VM) compdb $(CLIENT_OPTIONS)

clean: ## remove all that was built, but not the cached kernels
	rm -rf build compile_commands.json Module.symvers modules.order
	find . -name .git -prune -o -type f \( -name '*.o' -o -name '*.ko' -o -name '*.mod' -o \
		-name '*.mod.c' -o -name '.*.cmd' -o -name modules.order \) -exec rm -f {} +

help: ## list the targets
	@sed -n 's/^\([a-z_.-]*\):.*## /\1|/p' $(MAKEFILE_LIST) | \
		awk -F'|' '{ printf "  %-21s %s\n", $$1, $$2 }'

-include scripts/packaging/rules.mk
