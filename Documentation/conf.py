# SPDX-License-Identifier: GPL-2.0
"""Sphinx settings. LINUX_SOURCE names a kernel tree, for its kernel-doc."""

import os
import sys
from pathlib import Path

top = Path(__file__).resolve().parents[1]
linux = Path(os.environ["LINUX_SOURCE"])
sys.path.insert(0, str(linux / "Documentation/sphinx"))

project = "gomem"
release = (top / "VERSION").read_text().strip()
extensions = ["kerneldoc"]
kerneldoc_bin = str(linux / "scripts/kernel-doc")
kerneldoc_srctree = str(top)
highlight_language = "none"
html_show_copyright = False
