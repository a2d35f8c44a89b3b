# SPDX-License-Identifier: GPL-2.0
KVER ?= $(shell uname -r)
KDIR ?= /lib/modules/$(KVER)/build

modules modules_install clean:
	$(MAKE) -C $(KDIR) M=$(CURDIR) $(GOMEM_MK:%=GOMEM_MK=$(abspath $(GOMEM_MK))) $@
