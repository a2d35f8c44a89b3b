# SPDX-License-Identifier: GPL-2.0
"""Build gomem and its clients in a copy of the tree, one for each kernel."""

import shutil
from pathlib import Path
from typing import Sequence

from .host import BUILD, JOBS, TOP, Error, locked, run_long
from .kernels import Kernel

SOURCES = ("Kbuild", "VERSION", "scripts/gomem.mk", "gomem", "kunit",
           "Documentation/example", "Documentation/leak")


def is_source(path: Path) -> bool:
    return path.is_file() and (path.suffix in (".c", ".h", ".mk", "")
                               and not path.name.endswith(".mod.c"))


def _copy_sources(tree: Path) -> None:
    """Touch only what has changed, so that make rebuilds only that."""
    for name in SOURCES:
        for copy in filter(is_source, (tree / name).rglob("*")):
            if not (TOP / copy.relative_to(tree)).exists():
                copy.unlink()
        for path in filter(is_source, [TOP / name, *(TOP / name).rglob("*")]):
            copy = tree / path.relative_to(TOP)
            if not copy.exists() or copy.read_bytes() != path.read_bytes():
                copy.parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(path, copy)


class Build:
    """gomem, built for one kernel with some extra arguments to make."""

    def __init__(self, kernel: Kernel, variant: str = "",
                 flags: Sequence[str] = ()) -> None:
        self.kernel = kernel
        self.flags = flags
        self.tree = BUILD / "-".join(filter(None, (kernel.name, variant)))
        if " " in str(self.tree):
            raise Error(f"the kernel cannot build in '{self.tree}': "
                        "set GOMEM_BUILD to a path without spaces")
        with locked(self.tree):
            _copy_sources(self.tree)
        self.modules = self.make(self.tree)

    def make(self, folder: Path, *flags: str) -> list[Path]:
        """Build the modules in a folder, as a user would, and list them."""
        with locked(self.tree):
            run_long(f"building {folder.relative_to(BUILD)}",
                     folder / "make.log", *self.kernel.make(), JOBS,
                     f"M={folder}", f"GOMEM_MK={self.tree}/scripts/gomem.mk",
                     *self.flags, *flags, "modules")
        return [(folder / line).with_suffix(".ko") for line in
                (folder / "modules.order").read_text().split()]

    def client(self, name: str) -> list[Path]:
        """Build a folder of the tree that is a module of its own."""
        return self.make(self.tree / name)
