# SPDX-License-Identifier: GPL-2.0
# The top Makefile's targets for installing.

# A KDIR that was asked for says which kernel is meant; KVER only implies one.
INSTALL_SH = @DESTDIR='$(DESTDIR)' KDIR='$(KDIR)' \
	KVER='$(if $(filter file,$(origin KDIR)),$(KVER))' scripts/packaging/install.sh

.PHONY: install uninstall dkms-install dkms-uninstall deb

install: modules ## install the module, its headers and gomemctl [KVER= KDIR= DESTDIR=]
	+$(INSTALL_SH) $@

uninstall: ## undo "make install" [KVER= KDIR= DESTDIR=]
	$(INSTALL_SH) $@

dkms-install: ## install through DKMS, which rebuilds for each new kernel [KVER= KDIR= DESTDIR=]
	$(INSTALL_SH) $@

dkms-uninstall: ## undo "make dkms-install", for every kernel [DESTDIR=]
	$(INSTALL_SH) $@

deb: ## build the Debian package gomem-dkms into build/
	@scripts/need.sh build-essential debhelper dh-dkms
	@scripts/packaging/mkdeb.sh
