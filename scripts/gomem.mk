# SPDX-License-Identifier: GPL-2.0
# Include this from the Kbuild file of a module that uses gomem. It finds the
# rest from where it lies: scripts/ of a checkout, or <root>/usr/share/gomem/.

gomem-here := $(abspath $(dir $(lastword $(MAKEFILE_LIST))))

ifneq ($(wildcard $(gomem-here)/../VERSION),)
gomem-root := $(abspath $(gomem-here)/..)
gomem-include := $(gomem-root)/gomem/include
# A checkout holds one build, for whichever kernel came last.
gomem-symvers = $(if $(shell grep -lsF 'vermagic=$(KERNELRELEASE) ' $(gomem-root)/gomem/gomem.ko), \
		     $(gomem-root)/Module.symvers)
gomem-remedy := run "make" in $(gomem-root)
else
gomem-root := $(gomem-here:/usr/share/gomem=)
gomem-include := $(gomem-root)/usr/include/gomem
gomem-dkms = $(gomem-root)/var/lib/dkms/gomem/kernel-$(KERNELRELEASE)-$(shell uname -m)
gomem-symvers = $(gomem-root)/lib/modules/$(KERNELRELEASE)/updates/gomem/Module.symvers \
		$(gomem-dkms)/module/Module.symvers
gomem-remedy := install it with DKMS or "make install"
endif

subdir-ccflags-y += -I$(gomem-include)

# "make clean" reads no configuration, and a kernel that has gomem in its tree
# knows its symbols already.
ifdef CONFIG_MODULES
ifndef CONFIG_GOMEM
gomem-symvers := $(firstword $(wildcard $(gomem-symvers)))
ifeq ($(gomem-symvers),)
$(error gomem is not built for Linux $(KERNELRELEASE): $(gomem-remedy) for that kernel)
endif
KBUILD_EXTRA_SYMBOLS += $(gomem-symvers)
# Or the client would keep the symbol versions of an earlier gomem.
$(obj)/Module.symvers: $(gomem-symvers)
endif
endif
