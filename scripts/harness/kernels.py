# SPDX-License-Identifier: GPL-2.0
"""The kernels that gomem is tested on, fetched or built on first use."""

import hashlib
import re
import shutil
from dataclasses import dataclass
from pathlib import Path

from . import debian
from .host import CACHE, JOBS, TOP, Error, locked, need, run, run_long

# name: what follows "linux-headers-" in the meta-package
STOCK = {
    "stock-6.1": "amd64",
    "stock-6.12": "6.12-amd64",
    "stock-6.12-rt": "6.12-rt-amd64",
}

# name: (source, architecture, files in scripts/configs)
BUILT = {
    "debug": ("6.12", "x86_64",
              ["lean", "host", "full", "lockdep", "kasan"]),
    "debug-rt": ("6.12", "x86_64", ["lean", "full", "lockdep", "rt"]),
    "kcsan": ("6.12", "x86_64", ["lean", "kcsan"]),
    "gcov": ("6.12", "x86_64", ["lean", "full", "gcov"]),
    "arm64": ("6.12", "arm64", ["lean", "arm64"]),
    "riscv64": ("6.1", "riscv", ["lean", "riscv64"]),
    "ppc64le": ("6.1", "powerpc", ["lean", "ppc64le"]),
    "s390x": ("6.1", "s390", ["lean", "s390x"]),
    "lean-7.3": ("newest", "x86_64", ["lean"]),
    "uml": ("newest", "um", ["lean", "host", "uml"]),
    "uml-failslab": ("newest", "um", ["lean", "uml", "failslab"]),
    "trace-7.3": ("newest", "x86_64", ["lean", "trace"]),
}

IMAGES = {"x86_64": "arch/x86/boot/bzImage", "um": "linux",
          "arm64": "arch/arm64/boot/Image", "s390": "arch/s390/boot/bzImage",
          "riscv": "vmlinux", "powerpc": "vmlinux"}
# The architectures that need a cross compiler.
TRIPLETS = {"arm64": "aarch64-linux-gnu", "riscv": "riscv64-linux-gnu",
            "powerpc": "powerpc64le-linux-gnu", "s390": "s390x-linux-gnu"}
CONFIGS = TOP / "scripts/configs"


@dataclass(frozen=True)
class Kernel:
    name: str
    arch: str
    kdir: Path      # what "make -C" takes to build a module
    image: Path
    root: Path      # a stock kernel's modules are somewhere below

    @property
    def is_uml(self) -> bool:
        return self.arch == "um"

    def has(self, option: str) -> bool:
        config = (self.kdir / ".config").read_text()
        return bool(re.search(f"^CONFIG_{option}=[ym]$", config, re.M))

    def make(self) -> list[str]:
        """Debug information would take time, and pahole to convert it."""
        return ["make", "-C", str(self.kdir), *cross_flags(self.arch),
                "CONFIG_DEBUG_INFO=", "CONFIG_DEBUG_INFO_BTF_MODULES="]


def cross_flags(arch: str) -> list[str]:
    if arch in TRIPLETS:
        return [f"ARCH={arch}", f"CROSS_COMPILE={TRIPLETS[arch]}-"]
    return ["ARCH=um"] if arch == "um" else []


def source(version: str) -> Path:
    """Debian's kernel source: "6.1", "6.12" or "newest"."""
    tree = CACHE / f"source-{version}"
    with locked(tree):
        if tree.exists():
            return tree
        need("xz-utils")
        archive, package = debian.bookworm(), f"linux-source-{version}"
        if version == "newest":
            archive = debian.backports()
            package = max(archive.names("linux-source-"), key=lambda name:
                          [int(n) for n in re.findall(r"\d+", name)])
        tmp = Path(f"{tree}.tmp")
        shutil.rmtree(tmp, ignore_errors=True)
        archive.unpack([package], tmp)
        run_long(f"unpacking {package}", tmp / "log", "tar", "-C", tmp,
                 "-Ixz -T0", "-xf", tmp / f"usr/src/{package}.tar.xz")
        (tmp / package).rename(tree)
        shutil.rmtree(tmp)
    return tree


def _unpack_stock(flavour: str, root: Path) -> None:
    archive = debian.bookworm()
    headers = archive.depends(f"linux-headers-{flavour}", "linux-headers-")
    archive.unpack(
        headers + archive.depends(headers[0], "linux-(?:headers|kbuild)-")
        + archive.depends(f"linux-image-{flavour}", "linux-image-"), root)
    for makefile in root.glob("usr/src/linux-headers-*-amd64/Makefile"):
        makefile.write_text(
            makefile.read_text().replace("/usr/src/", f"{root}/usr/src/"))


def _stock(name: str) -> Kernel:
    need("make", "gcc", "gcc-12", "libelf1")
    root = CACHE / name
    with locked(root):
        if not (root / "done").exists():
            shutil.rmtree(root, ignore_errors=True)
            _unpack_stock(STOCK[name], root)
            (root / "done").touch()
    return Kernel(name, "x86_64",
                  next(root.glob("usr/src/linux-headers-*-amd64")),
                  next(root.glob("boot/vmlinuz-*")), root)


def _patched(tree: Path, patch: Path, copy: Path) -> Path:
    """A copy of hard links, which patch replaces rather than writes to."""
    need("patch")
    shutil.rmtree(copy, ignore_errors=True)
    run("cp", "-al", tree, copy)
    try:
        run("patch", "-p1", "--force", "--fuzz=0", "-i", patch, cwd=copy)
    except Error as error:
        raise Error(f"{patch} does not fit the kernel in {tree}: {error}")
    return copy


def _built(name: str) -> Kernel:
    version, arch, fragments = BUILT[name]
    need("make", "gcc", "libc6-dev", "flex", "bison", "bc", "libelf-dev",
         *([f"gcc-{TRIPLETS[arch]}"] if arch in TRIPLETS else []))
    options = [line for fragment in fragments for line in
               (CONFIGS / f"{fragment}.config").read_text()
               .splitlines() if re.match("(# )?CONFIG_", line)]
    tree = source(version)
    release = ".".join(re.findall(r"^(?:VERSION|PATCHLEVEL|SUBLEVEL) = (\d+)",
                                  (tree / "Makefile").read_text(), re.M))
    patch = CONFIGS / f"{name.split('-')[0]}.patch"
    recipe = "\n".join(options) + (patch.read_text() if patch.exists() else "")
    key = hashlib.sha256(recipe.encode()).hexdigest()[:8]
    out = CACHE / f"{name}-{release}-{key}"
    image = IMAGES[arch]
    with locked(out):
        if not (out / "done").exists():
            out.mkdir(exist_ok=True)
            if patch.exists():
                tree = _patched(tree, patch, out / "patched")
            make = ["make", "-C", str(tree), f"O={out}", *cross_flags(arch)]
            run(*make, "tinyconfig")
            with (out / ".config").open("a") as config:
                config.write("\n".join(options) + "\n")
            run(*make, "olddefconfig")
            run_long(f"building the {name} kernel ({release}) once; "
                     f"this takes about {4 if arch == 'um' else 10} minutes",
                     out / "log", *make, JOBS, Path(image).name, "modules")
            (out / "done").touch()
    return Kernel(name, arch, out, out / image, out)


def get(name: str) -> Kernel:
    if name in STOCK:
        return _stock(name)
    if name in BUILT:
        return _built(name)
    raise Error(f"no kernel is called '{name}'; "
                f"choose from {', '.join([*STOCK, *BUILT])}")
