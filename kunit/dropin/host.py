# SPDX-License-Identifier: GPL-2.0
"""<linux/gomem_dropin.h>, on a test client and on the kernel's own source."""

from pathlib import Path

from harness import kernels
from harness.guest import Guest, with_libraries
from harness.host import Error, need
from harness.intree import packaged, with_header
from harness.modules import Build
from harness.results import Results
from harness.scenario import Scenario

HERE = Path(__file__).parent
KERNELS = [*kernels.STOCK, "debug"]

# What a build of kunit/dropin/refused is given, and what it must fail with.
# With no message, it must succeed.
NO_FTRACE = "-include $(src)/no_ftrace.h"
REFUSALS: dict[str, dict[str, list[str]]] = {
    "stock-6.12": {
        "-DBYPASS -DFLAGS": [],
        "-DCREATION": ["not its creation"],
        "-include linux/rcupdate.h": [],
        f"{NO_FTRACE} -DBYPASS": [
            "refuses_krealloc", "refuses___serio_register_port",
            "refuses_tty_port_put", "refuses_input_ff_create"],
        f"{NO_FTRACE} -DFLAGS": ["refuses_URB_FREE_BUFFER"],
        f"{NO_FTRACE} -DFLAGS -include linux/usb.h": [
            "refuses_URB_FREE_BUFFER"],
        f"{NO_FTRACE} -DGOMEM_DROPIN_HANDOVER": [],
    },
    "lean-7.3": {
        "-DBYPASS": ["refuses_krealloc"],
        "-DSMALL_HEAD": ["refuses_kfree_rcu"],
    },
}


def check_refusals(kernel: str) -> Results:
    build, results = Build(kernels.get(kernel)), Results()
    folder = build.tree / "kunit/dropin/refused"
    for case, messages in REFUSALS[kernel].items():
        try:
            build.make(folder, f"CASE={case}")
            right = not messages
        except Error:
            log = (folder / "make.log").read_text()
            right = bool(messages) and all(text in log for text in messages)
        if right:
            results.passed += 1
        else:
            results.failures.append(f"with {case}, the build should " + (
                f"fail with {messages}" if messages else "succeed"))
    return results


def calls(kernel: str) -> Scenario:
    def prepare(build: Build, guest: Guest) -> None:
        # With 64 KiB pages it asks the kernel for half the guest's memory.
        if not build.kernel.has("ARM64_64K_PAGES"):
            guest.modules += with_header(build, "lib/test_meminit")

    return Scenario(
        HERE / "dropin.sh", kernel, cpus=2,
        clients=["kunit/dropin", "kunit/dropin/late"],
        append="init_on_alloc=1", prepare=prepare,
        examine=(lambda _: check_refusals(kernel))
        if kernel in REFUSALS else None)


def guards(kernel: str) -> Scenario:
    return Scenario(HERE / "dropin-guards.sh", kernel, cpus=2, memory=384,
                    clients=["kunit/dropin"])


def fat(kernel: str) -> Scenario:
    helpers = ["loop", "nls_cp437", "nls_ascii"] * (kernel in kernels.STOCK)

    def prepare(build: Build, guest: Guest) -> None:
        guest.modules += with_header(build, "fs/fat/fat", "fs/fat/vfat")
        guest.modules += [packaged(build, name) for name in helpers]

    return Scenario(
        HERE / "dropin-fs.sh", kernel, "fat", cpus=2, prepare=prepare,
        env={"FS": "vfat", "OPTIONS": "iocharset=ascii", "MKFS": "mkdosfs",
             "CACHE": "fat_inode_cache",
             "MODULES": " ".join([*helpers, "fat", "vfat"])})


def minix(kernel: str) -> Scenario:
    """On a RAM disk whose driver uses gomem too."""
    def prepare(build: Build, guest: Guest) -> None:
        need("util-linux")
        guest.files |= with_libraries("/sbin/mkfs.minix")
        guest.modules += with_header(build, "drivers/block/brd",
                                     "fs/minix/minix")

    return Scenario(
        HERE / "dropin-fs.sh", kernel, "minix", cpus=2, prepare=prepare,
        env={"FS": "minix", "OPTIONS": "rw", "MKFS": "/sbin/mkfs.minix -3",
             "CACHE": "minix_inode_cache", "MODULES": "brd minix"})


def stock() -> list[Scenario]:
    return [*map(calls, KERNELS), *map(fat, KERNELS), guards("stock-6.12")]


def extra() -> list[Scenario]:
    return [calls("lean-7.3"), calls("trace-7.3"), calls("arm64"),
            minix("stock-6.1"), minix("stock-6.12"),
            guards("stock-6.1"), guards("debug")]


def covering() -> list[Scenario]:
    return [calls("")]
