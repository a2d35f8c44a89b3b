#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
# DKMS deletes its build folder, and older versions Module.symvers with it.
# Keep it for clients beside the built module, which DKMS removes in due course.
exec install -m644 Module.symvers "$1"
