# SPDX-License-Identifier: GPL-2.0
"""Show a guest this machine's files, read-only, and give it a scratch disk.

QEMU exports the files with 9p and User Mode Linux with hostfs. The guest's
half is scripts/guest/host.sh.
"""

import os
from pathlib import Path
from typing import Optional

from . import kmod
from .host import TOP, Error, environment
from .kernels import Kernel

SCRATCH_BYTES = 1 << 30     # in a sparse file

# The kernel's options that it takes, and their modules.
QEMU = {"OVERLAY_FS": "overlay", "VIRTIO_PCI": "virtio_pci", "9P_FS": "9p",
        "NET_9P_VIRTIO": "9pnet_virtio", "TMPFS": ""}
UML = {"OVERLAY_FS": "overlay", "HOSTFS": "hostfs", "TMPFS": ""}


def lacking(kernel: Kernel) -> list[str]:
    """The options without which a kernel cannot see the host's files."""
    return [f"CONFIG_{option}" for option in (UML if kernel.is_uml else QEMU)
            if not kernel.has(option)]


def modules(kernel: Kernel) -> list[str]:
    """Those that the guest must load before it can run modprobe."""
    if options := lacking(kernel):
        raise Error(f"{kernel.name} cannot run this machine's programs: it "
                    f"lacks {', '.join(options)}. The stock kernels, debug "
                    "and uml can.")
    wanted = UML if kernel.is_uml else QEMU | {"VIRTIO_BLK": "virtio_blk"}
    return [name for option, name in wanted.items()
            if kernel.is_module(option)]


def variables(kernel: Kernel, outbox: Optional[Path]) -> dict[str, str]:
    """What host.sh needs to know."""
    return {"HOST_FS": "hostfs" if kernel.is_uml else "9p",
            "HOST_PATH": environment()["PATH"],
            "HOST_HOME": os.path.expanduser("~"),
            "HOST_MODULES": str(kmod.folder(kernel)),
            "HOST_GOMEMCTL": str(TOP / "scripts/gomemctl"),
            "HOST_OUTBOX": str(outbox.resolve()) if outbox else ""}


def _escaped(path: Path) -> str:
    """For an option of QEMU's."""
    return str(path).replace(",", ",,")


def devices(kernel: Kernel, tmp: Path, outbox: Optional[Path]) -> list[str]:
    """Arguments for QEMU or User Mode Linux. The disk is a file in tmp."""
    scratch = tmp / "scratch"
    with scratch.open("wb") as file:
        file.truncate(SCRATCH_BYTES)
    if outbox:
        outbox.mkdir(parents=True, exist_ok=True)
    if kernel.is_uml:
        return [f"ubd0={scratch}"]
    share = "local,security_model=none,multidevs=remap"
    argv = ["-virtfs", f"{share},mount_tag=host,path=/,readonly=on",
            "-drive", f"file={_escaped(scratch)},format=raw,if=virtio,"
            "cache=unsafe,discard=unmap"]
    if outbox:
        argv += ["-virtfs", f"{share},mount_tag=outbox,"
                 f"path={_escaped(outbox.resolve())}"]
    return argv
