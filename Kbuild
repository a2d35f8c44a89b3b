# SPDX-License-Identifier: GPL-2.0

# Outside a kernel tree there is no Kconfig to ask.
ifdef KBUILD_EXTMOD
export CONFIG_GOMEM := m
export CONFIG_GOMEM_KUNIT_TEST ?= $(if $(CONFIG_KUNIT),m)
endif

export gomem-top := $(dir $(abspath $(lastword $(MAKEFILE_LIST))))
subdir-ccflags-y += -I$(gomem-top)gomem/include -I$(gomem-top)gomem
subdir-ccflags-y += -DGOMEM_VERSION='"$(shell cat $(gomem-top)VERSION)"'

obj-$(CONFIG_GOMEM) += gomem/ kunit/suites/
