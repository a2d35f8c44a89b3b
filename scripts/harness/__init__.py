# SPDX-License-Identifier: GPL-2.0
"""Get kernels, build modules for them and boot them as guests."""
