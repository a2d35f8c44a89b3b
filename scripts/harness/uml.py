# SPDX-License-Identifier: GPL-2.0
"""Start User Mode Linux: a kernel that is a process, on the real CPUs."""

import functools
import os
import shutil
from pathlib import Path

from .host import Error, need, run
from .kernels import Kernel

# In MiB. Modules are mapped above it, and uml.patch needs them below 2 GiB.
MAX_MEMORY = 1536

SHM = Path("/dev/shm")
MOUNT = 'mount -t tmpfs -o huge=always,size=2G uml "$0" && exec "$@"'


def _on_huge_pages(folder: Path) -> list[str]:
    """A prefix for a command that sees a tmpfs of its own at the folder."""
    return ["unshare", "--mount", "sh", "-c", MOUNT, str(folder)]


@functools.cache
def have_huge_pages() -> bool:
    """A real kernel's direct map is on them. Mounting them takes root."""
    need("util-linux", "mount")
    try:
        run(*_on_huge_pages(SHM), "true")
    except Error:
        return False
    return True


def _backing(tmp: Path, memory: int) -> list[str]:
    """A prefix that says where the file behind the guest's memory goes."""
    folder = tmp / "memory"
    folder.mkdir()
    if have_huge_pages():
        return [*_on_huge_pages(folder), "env", f"TMPDIR={folder}"]
    if (os.access(SHM, os.W_OK) and not os.statvfs(SHM).f_flag & os.ST_NOEXEC
            and shutil.disk_usage(SHM).free > memory << 20):
        folder = SHM
    return ["env", f"TMPDIR={folder}"]


def command(kernel: Kernel, initrd: Path, tmp: Path, cpus: int,
            memory: int) -> list[str]:
    """For a session of its own: a panic signals its whole process group.

    The second serial port goes to the file "sent" in tmp.
    """
    if memory > MAX_MEMORY:
        raise Error(f"User Mode Linux can have {MAX_MEMORY} MiB, not {memory}")
    return [*_backing(tmp, memory), "setpriv", "--pdeathsig=KILL",
            "sh", "-c", 'ulimit -c 0 && exec "$@" 3>"$0" 2>&1', f"{tmp}/sent",
            str(kernel.image), f"mem={memory}M", f"initrd={initrd}",
            *([f"ncpus={cpus}", "seccomp=on"] if kernel.has("SMP") else []),
            f"uml_dir={tmp}", "con=null", "con0=fd:0,fd:1", "ssl=null",
            "ssl1=null,fd:3", "quiet"]
