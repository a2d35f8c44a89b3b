# SPDX-License-Identifier: GPL-2.0
ifneq ($(KERNELRELEASE),)
obj-m += plain-mod.o
plain-mod-y := main.o parts/helper.o
else
all:
	$(MAKE) -C /lib/modules/$$(uname -r)/build M=$(CURDIR)
endif
