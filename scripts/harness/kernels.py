# SPDX-License-Identifier: GPL-2.0
"""The kernels that gomem is tested on, fetched or built on first use."""

import functools
import hashlib
import os
import platform
import re
import shutil
from dataclasses import dataclass
from pathlib import Path

from . import debian, stock
from .host import (CACHE, JOBS, TOP, Error, debian_mirrors, locked, need, run,
                   run_long, say, which)

# name: (series, flavour) of Debian's packages
STOCK = {
    "stock-6.1": ("6.1", "amd64"),
    "stock-6.12": ("6.12", "amd64"),
    "stock-6.12-rt": ("6.12", "rt-amd64"),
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

# For a kernel of the user's: how to tell its architecture, and what the
# harness needs of it.
ARCHES = {"UML": "um", "X86_64": "x86_64", "ARM64": "arm64"}
NEEDED = ("64BIT MODULES MODULE_UNLOAD BLK_DEV_INITRD BINFMT_ELF PRINTK "
          "BINFMT_SCRIPT DEVTMPFS PROC_FS SYSFS DEBUG_FS").split()
CONSOLES = {"um": "NULL_CHAN", "x86_64": "SERIAL_8250_CONSOLE",
            "arm64": "SERIAL_AMBA_PL011_CONSOLE"}
# All that a run on the host's kernel takes, so as to name it in one message.
HOST_TOOLS = ("make", "gcc", "binutils", "cpio", "kmod", "busybox-static",
              "qemu-system-arm" if platform.machine() == "aarch64" else
              "qemu-system-x86")


@functools.cache
def _options(kdir: Path) -> dict[str, str]:
    """Some distributions' headers come without .config."""
    for config in kdir / ".config", kdir / "include/config/auto.conf":
        if config.is_file():
            return dict(re.findall(r"^CONFIG_(\w+)=(.*)",
                                   config.read_text(errors="replace"), re.M))
    raise Error(f"no kernel was built in {kdir}: it has no .config")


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

    @property
    def release(self) -> str:
        """What "uname -r" says."""
        header = self.kdir / "include/generated/utsrelease.h"
        return header.read_text().split('"')[1]

    def has(self, option: str) -> bool:
        return _options(self.kdir).get(option) in ("y", "m")

    def is_module(self, option: str) -> bool:
        return _options(self.kdir).get(option) == "m"

    def make(self) -> list[str]:
        """Debug information would take time, and pahole to convert it."""
        compiler = []
        if self.has("CC_IS_CLANG"):
            compiler = ["LLVM=1" if self.has("LD_IS_LLD") else "CC=clang"]
        return ["make", "-C", str(self.kdir), *cross_flags(self.arch),
                *compiler,
                "CONFIG_DEBUG_INFO=", "CONFIG_DEBUG_INFO_BTF_MODULES="]


def tool_prefix(arch: str) -> str:
    """What the names of gcc and binutils begin with."""
    triplet = TRIPLETS.get(arch, "")
    native = not triplet or triplet.startswith(platform.machine())
    return "" if native else f"{triplet}-"


def cross_flags(arch: str) -> list[str]:
    if arch in TRIPLETS:
        return [f"ARCH={arch}", f"CROSS_COMPILE={tool_prefix(arch)}"]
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
            package = max(archive.names("linux-source-"), default="",
                          key=debian.version_key)
            if not package:
                raise Error("Debian's backports have no kernel source now")
        tmp = Path(f"{tree}.tmp")
        shutil.rmtree(tmp, ignore_errors=True)
        archive.unpack([package], tmp)
        run_long(f"unpacking {package}", tmp / "log", "tar", "-C", tmp,
                 "-Ixz -T0", "-xf", tmp / f"usr/src/{package}.tar.xz")
        (tmp / package).rename(tree)
        shutil.rmtree(tmp)
    return tree


def _stock(name: str) -> Kernel:
    root = CACHE / name
    with locked(root):
        if not (root / "done").exists():
            shutil.rmtree(root, ignore_errors=True)
            stock.unpack(*STOCK[name], root)
            (root / "done").touch()
    need("make", "gcc", "gcc-12", "libelf1")
    kdir = next(root.glob("usr/src/linux-headers-*-amd64"), None)
    image = next(root.glob("boot/vmlinuz-*"), None)
    if not (kdir and image):
        raise Error(f"{root} lacks the kernel's image or its headers; "
                    "delete that folder to fetch them again")
    return Kernel(name, "x86_64", kdir, image, root)


def _patch(name: str) -> Path:
    return CONFIGS / f"{name.split('-')[0]}.patch"


@functools.cache
def patch_fits(name: str) -> bool:
    """The patch of a kernel that is built, on today's source."""
    tree = source(BUILT[name][0])
    need("patch")
    try:
        run("patch", "-p1", "--force", "--fuzz=0", "--dry-run", "-i",
            _patch(name), cwd=tree)
    except Error:
        say(f"{_patch(name).name} does not fit the kernel in {tree}")
        return False
    return True


def _patched(tree: Path, patch: Path, copy: Path) -> Path:
    """A copy of hard links, which patch replaces rather than writes to."""
    shutil.rmtree(copy, ignore_errors=True)
    run("cp", "-al", tree, copy)
    run("patch", "-p1", "--force", "--fuzz=0", "-i", patch, cwd=copy)
    return copy


def _built(name: str) -> Kernel:
    version, arch, fragments = BUILT[name]
    tree = source(version)
    need("make", "gcc", "libc6-dev", "flex", "bison", "bc", "libelf-dev",
         *([f"gcc-{TRIPLETS[arch]}"] if arch in TRIPLETS else []))
    options = [line for fragment in fragments for line in
               (CONFIGS / f"{fragment}.config").read_text()
               .splitlines() if re.match("(# )?CONFIG_", line)]
    release = ".".join(re.findall(r"^(?:VERSION|PATCHLEVEL|SUBLEVEL) = (\d+)",
                                  (tree / "Makefile").read_text(), re.M))
    # A patch only makes a kernel faster, so tests can go on without it.
    patch = _patch(name) if _patch(name).exists() else None
    if patch and not patch_fits(name):
        say(f"{name} goes without it, and is too slow for the benchmark")
        patch = None
    recipe = "\n".join(options) + (patch.read_text() if patch else "")
    key = hashlib.sha256(recipe.encode()).hexdigest()[:8]
    out = CACHE / f"{name}-{release}-{key}"
    image = IMAGES[arch]
    with locked(out):
        if not (out / "done").exists():
            out.mkdir(exist_ok=True)
            if patch:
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


def _arch(kdir: Path) -> str:
    """The architecture of a kernel of the user's, if it can be a guest."""
    options = _options(kdir)
    arch = next((ARCHES[key] for key in ARCHES if key in options), "")
    if not arch:
        raise Error(f"the kernel in {kdir} is not for x86-64, arm64 or User "
                    "Mode Linux, so it cannot be booted here")
    if lacking := [f"CONFIG_{option}=y" for option in (*NEEDED, CONSOLES[arch])
                   if options.get(option) != "y"]:
        raise Error(f"the kernel in {kdir} needs {', '.join(lacking)}; "
                    "set that and build it again")
    return arch


def _readable(image: Path, release: str) -> Path:
    """Ubuntu lets only root read /boot, but anyone download the package."""
    root = CACHE / f"image-{release}"
    copy = root / "boot" / f"vmlinuz-{release}"
    if os.access(image, os.R_OK):
        return image
    with locked(root):
        if not copy.exists() and which("apt-get"):
            root.mkdir(exist_ok=True)
            try:
                run("sh", "-c", 'apt-get download "$0" && dpkg-deb -x *.deb .',
                    f"linux-image-{release}", cwd=root)
            except Error as error:
                say(str(error))
    if not copy.exists():
        raise Error(f"only root may read {image}; make a copy with: "
                    f"sudo install -Dm644 {image} {copy}")
    return copy


def _host() -> Kernel:
    """The running kernel, or the installed one that KVER names."""
    release = os.environ.get("KVER") or platform.release()
    modules = Path("/lib/modules", release)
    kdir = modules / "build"
    images = [path for path in (modules / "vmlinuz",
                                Path(f"/boot/vmlinuz-{release}"),
                                Path(f"/boot/Image-{release}"))
              if os.path.exists(path)]
    lacking = {}
    if not (kdir / "Makefile").exists():
        lacking["kernel-headers"] = f"no headers in {kdir}"
    if not images:
        lacking["kernel-image"] = f"no image in /boot or {modules}"
    if lacking:
        say(f"Linux {release} has {' and '.join(lacking.values())}. Install "
            "them, or choose another kernel: KVER=<release> for one in "
            "/lib/modules, or KERNEL=<folder> for one that you built.")
    if lacking or not debian_mirrors():
        # On Debian the tools are installed as they are needed.
        need(*lacking, *([] if debian_mirrors() else HOST_TOOLS),
             install=False)
    return Kernel("host", _arch(kdir), kdir.resolve(),
                  _readable(images[0], release), Path("/"))


def _folder(kdir: Path) -> Kernel:
    arch = _arch(kdir)
    for file in IMAGES[arch], "Module.symvers":
        if not (kdir / file).is_file():
            raise Error(f"{kdir} has no {file}: finish the kernel's build "
                        f"with {' '.join(['make', *cross_flags(arch)])}")
    if not debian_mirrors():
        need(*(tool for tool in HOST_TOOLS
               if arch != "um" or not tool.startswith("qemu")))
    return Kernel(label(str(kdir)), arch, kdir, kdir / IMAGES[arch], kdir)


def is_name(kernel: str) -> bool:
    return kernel in (*STOCK, *BUILT, "host")


def label(kernel: str) -> str:
    """For the names of files: a kernel's name, or one made of its folder."""
    if "/" not in kernel:
        return kernel
    name = re.sub(r"[^\w.-]", "_", Path(kernel).name, flags=re.ASCII)
    return f"{name}-{hashlib.sha256(os.fsencode(kernel)).hexdigest()[:8]}"


def default() -> str:
    on_debian = debian_mirrors() and platform.machine() == "x86_64"
    return "stock-6.12" if on_debian else "host"


def get(name: str) -> Kernel:
    """By its name, or by the folder in which it was built."""
    if name in STOCK:
        return _stock(name)
    if name in BUILT:
        return _built(name)
    if name == "host":
        return _host()
    if os.path.isdir(name):
        return _folder(Path(name).resolve())
    raise Error(f"no kernel or folder is called '{name}'; choose from "
                f"{', '.join([*STOCK, *BUILT])}, host, or the folder in which "
                "you built one")
