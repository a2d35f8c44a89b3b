# SPDX-License-Identifier: GPL-2.0
"""A kernel's own modules, found as modprobe finds them."""

import os
import re
import shutil
from pathlib import Path

from .host import BUILD, Error, locked, need, run, say
from .kernels import STOCK, Kernel

DECOMPRESSORS = {".xz": ("xz", "xz-utils"), ".gz": ("gzip", "gzip"),
                 ".zst": ("zstd", "zstd")}      # program and package


def name_of(module: Path) -> str:
    return module.name.partition(".ko")[0].replace("-", "_")


def _link_modules(kernel: Kernel, folder: Path) -> None:
    """Lay out the modules of a build folder as modules_install would."""
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    for name in "order", "builtin", "builtin.modinfo":
        listing = kernel.kdir / f"modules.{name}"
        (folder / listing.name).write_bytes(
            listing.read_bytes() if listing.exists() else b"")
    for line in (folder / "modules.order").read_text().split():
        module = Path(line).with_suffix(".ko")
        if (kernel.kdir / module).exists():
            link = folder / "kernel" / module
            link.parent.mkdir(parents=True, exist_ok=True)
            link.symlink_to(kernel.kdir / module)


def _root(kernel: Kernel) -> Path:
    """The folder whose lib/modules has the modules and depmod's index."""
    need("kmod")
    if kernel.name == "host":
        return kernel.root
    stock = kernel.name in STOCK
    root = kernel.root if stock else BUILD / f"{kernel.name}-modules"
    stamp = root / "indexed"
    with locked(root):
        if not stamp.exists() or not stock and stamp.stat().st_mtime < max(
                path.stat().st_mtime for path in
                (kernel.image, kernel.kdir / "Module.symvers")):
            if stock:
                say(f"indexing the modules of {kernel.name}, once")
            else:
                _link_modules(kernel, root / "lib/modules" / kernel.release)
            run("depmod", "-b", root, kernel.release)
            stamp.touch()
    return root


def folder(kernel: Kernel) -> Path:
    """What would be /lib/modules/$(uname -r) if the kernel were installed."""
    return (_root(kernel) / "lib/modules" / kernel.release).resolve()


def uncompressed(kernel: Kernel, module: Path) -> Path:
    if module.suffix not in DECOMPRESSORS:
        return module
    program, package = DECOMPRESSORS[module.suffix]
    need(package)
    copy = BUILD / f"{kernel.name}-modules" / kernel.release / module.stem
    with locked(copy.parent):
        if not copy.exists() or copy.stat().st_mtime < module.stat().st_ctime:
            copy.parent.mkdir(exist_ok=True)
            run("sh", "-c", '"$0" -dc "$1" >"$2.tmp" && mv "$2.tmp" "$2"',
                program, module, copy)
    return copy


def with_dependencies(kernel: Kernel, names: list[str]) -> list[Path]:
    """The files to load for these modules or aliases, in order.

    Soft dependencies are among them. What is built in has no file.
    """
    files = []
    for name in names:
        try:
            plan = run("modprobe", "-d", _root(kernel), "-S", kernel.release,
                       "-C", os.devnull, "--show-depends", name)
        except Error as error:
            if "not found" not in str(error):
                raise
            raise Error(f"{kernel.name} has no module {name} in "
                        f"{folder(kernel)}") from error
        files += re.findall(r"^insmod (.*?\.ko(?:\.\w+)?)(?: |$)", plan, re.M)
    return [uncompressed(kernel, Path(file)) for file in dict.fromkeys(files)]
