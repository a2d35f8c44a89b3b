# SPDX-License-Identifier: GPL-2.0
"""Tests that need a whole machine: system.sh runs the other scripts here."""

from dataclasses import replace
from pathlib import Path

from harness.guest import Guest, with_libraries
from harness.host import need
from harness.modules import Build
from harness.scenario import Scenario

HERE = Path(__file__).parent

# Two nodes with memory and one without, for a guest of 4 CPUs and 512 MiB.
THREE_NODES = """
    -object memory-backend-ram,id=m0,size=256M -numa node,cpus=0-1,memdev=m0
    -object memory-backend-ram,id=m1,size=256M -numa node,cpus=2,memdev=m1
    -numa node,cpus=3"""


def _system(kernel: str, variant: str, parts: str, append: str = "",
            memory: int = 512, qemu: str = "", **env: int) -> Scenario:
    def prepare(build: Build, guest: Guest) -> None:
        guest.qemu += qemu.split()
        for part in parts.split():
            guest.files[f"/parts/{part}.sh"] = HERE / f"{part}.sh"
        if "numa" in parts:
            need("numactl")
            guest.files.update(with_libraries("/usr/bin/numactl"))

    return Scenario(HERE / "system.sh", kernel, variant,
                    clients=["kunit/system"],
                    env={"PARTS": parts,
                         **{key: str(value) for key, value in env.items()}},
                    append=append, memory=memory, prepare=prepare)


def _nodes(kernel: str, parts: str, append: str) -> Scenario:
    return _system(kernel, "nodes", f"hotplug numa {parts}",
                   f"maxcpus=3 {append}", qemu=THREE_NODES)


def stock() -> list[Scenario]:
    return [
        _nodes("stock-6.12", "hardening params", "init_on_alloc=1"),
        _system("stock-6.12", "idle", "idle hardening cgroup hwpoison",
                "init_on_alloc=0", memory=1024),
        _system("stock-6.1", "unload", "hardening cycles faults unload",
                "init_on_alloc=0 init_on_free=1", CYCLES=10, STRIDE=61),
        _system("stock-6.12", "guest", "guest", "isolcpus=3"),
        replace(_system("stock-6.1", "absent", "absent", "possible_cpus=255"),
                cpus=2),
        _system("debug", "pressure", "pressure", memory=384),
        _system("debug", "kmemleak", "kmemleak lockdep", "kmemleak=on",
                memory=384),
    ]


def extra() -> list[Scenario]:
    return [
        _system("lean-7.3", "cycles", "cycles faults", CYCLES=200, STRIDE=1),
        _system("lean-7.3", "all", "hotplug params hardening idle pressure "
                "unload", "maxcpus=3", memory=1024),
        _nodes("stock-6.1", "pressure", "init_on_alloc=0"),
        _system("debug-rt", "pressure", "hotplug pressure unload lockdep",
                "maxcpus=3"),
        _system("kcsan", "lockdep", "lockdep", FAST_PATH=1),
        _system("debug", "faults", "numa faults kmemleak unload",
                "numa=fake=2 kmemleak=on", STRIDE=61),
    ]


def covering() -> list[Scenario]:
    return [_system("", "all", "hotplug numa params hardening faults pressure "
                    "unload", "maxcpus=3 numa=fake=2", STRIDE=61)]
