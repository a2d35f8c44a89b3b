# SPDX-License-Identifier: GPL-2.0
"""Build gomem and its clients in a copy of the tree, one for each kernel."""

from pathlib import Path
from typing import Sequence

from .host import BUILD, JOBS, TOP, Error, locked, run_long
from .kernels import Kernel

SOURCES = ("Kbuild", "VERSION", "scripts/gomem.mk", "gomem", "kunit",
           "Documentation/example", "Documentation/leak")


def is_source(path: Path) -> bool:
    return path.is_file() and (path.suffix in (".c", ".h", ".mk", "")
                               and not path.name.endswith(".mod.c"))


def update(copy: Path, data: bytes) -> bool:
    """Touch only what has changed, so that make rebuilds only that."""
    if copy.exists() and copy.read_bytes() == data:
        return False
    copy.parent.mkdir(parents=True, exist_ok=True)
    copy.write_bytes(data)
    return True


def _copy_sources(tree: Path, stamp: Path) -> None:
    """Any change removes the stamp."""
    for name in SOURCES:
        for copy in filter(is_source, (tree / name).rglob("*")):
            if not (TOP / copy.relative_to(tree)).exists():
                stamp.unlink(missing_ok=True)
                copy.unlink()
        for path in filter(is_source, [TOP / name, *(TOP / name).rglob("*")]):
            if update(tree / path.relative_to(TOP), path.read_bytes()):
                stamp.unlink(missing_ok=True)


def _listed(folder: Path) -> list[Path]:
    return [(folder / line).with_suffix(".ko") for line in
            (folder / "modules.order").read_text().split()]


class Build:
    """gomem, built for one kernel with some extra arguments to make."""

    def __init__(self, kernel: Kernel, variant: str = "",
                 flags: Sequence[str] = (), suites: bool = False) -> None:
        self.kernel = kernel
        self.flags = flags
        self.tree = BUILD / "-".join(filter(None, (kernel.name, variant)))
        if " " in str(self.tree):
            raise Error(f"the kernel cannot build in '{self.tree}': "
                        "set GOMEM_BUILD to a path without spaces")
        own = [] if suites else ["CONFIG_GOMEM_KUNIT_TEST="]
        # Even a make that has nothing to do takes seconds.
        stamp = self.tree / "built.stamp"
        recipe = repr([kernel.make(), kernel.image.stat().st_mtime, flags,
                       own])
        with locked(self.tree):
            _copy_sources(self.tree, stamp)
            if not stamp.exists() or stamp.read_text() != recipe:
                stamp.unlink(missing_ok=True)
                self._make(self.tree, own, f"gomem for {self.tree.name}")
                stamp.write_text(recipe)
            self.modules = _listed(self.tree)

    def _make(self, folder: Path, flags: Sequence[str], what: str) -> None:
        run_long(f"building {what}", folder / "make.log", *self.kernel.make(),
                 JOBS, f"M={folder}", f"GOMEM_MK={self.tree}/scripts/gomem.mk",
                 *self.flags, *flags, "modules")

    def make(self, folder: Path, *flags: str, what: str = "") -> list[Path]:
        """Build the modules in a folder, as a user would, and list them."""
        with locked(self.tree):
            self._make(folder, flags, what or str(folder.relative_to(BUILD)))
        return _listed(folder)

    def client(self, name: str) -> list[Path]:
        """Build a folder of the tree that is a module of its own."""
        return self.make(self.tree / name)
