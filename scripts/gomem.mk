# SPDX-License-Identifier: GPL-2.0
# Include this from the Kbuild file of a module that uses gomem.

gomem-root := $(abspath $(dir $(lastword $(MAKEFILE_LIST)))..)

ccflags-y += -I$(gomem-root)/gomem/include
KBUILD_EXTRA_SYMBOLS += $(gomem-root)/Module.symvers
