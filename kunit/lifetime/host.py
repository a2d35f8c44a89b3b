# SPDX-License-Identifier: GPL-2.0
"""Hooks, modules and caches that come and go while objects are out."""

from pathlib import Path

from harness.guest import Guest
from harness.host import need, run
from harness.modules import Build
from harness.scenario import Scenario

HERE = Path(__file__).parent

FEATURES = {"HOOKS": "DYNAMIC_FTRACE_WITH_REGS",
            "KPROBES": "KPROBES_ON_FTRACE", "BPF": "DEBUG_INFO_BTF",
            "UFFD": "USERFAULTFD"}
PROGRAMS = {"BPF": "fexit", "UFFD": "stuck_reader"}


def _prepare(build: Build, guest: Guest) -> None:
    guest.env |= {name: "y" * build.kernel.has(option)
                  for name, option in FEATURES.items()}
    symbols = (build.kernel.kdir / "Module.symvers").read_text().split()
    guest.env["KREALLOC"] = next(name for name in (
        "krealloc_node_align_noprof", "krealloc_noprof", "krealloc")
        if name in symbols)
    for feature, name in PROGRAMS.items():
        if guest.env[feature]:
            need("gcc", "libc6-dev")
            program = guest.files[f"/{name}"] = build.tree / f"{name}.elf"
            run("gcc", "-Wall", "-Werror", "-static", "-pthread",
                "-o", program, HERE / f"{name}.c")


def lifetime(kernel: str) -> Scenario:
    return Scenario(HERE / "lifetime.sh", kernel, cpus=2, memory=384,
                    clients=["kunit/lifetime", "Documentation/example"],
                    append="slub_debug=FZP", prepare=_prepare)


def stock() -> list[Scenario]:
    return [lifetime("uml"), lifetime("stock-6.12")]


def extra() -> list[Scenario]:
    return [*map(lifetime, ["stock-6.1", "stock-6.12-rt", "debug",
                            "trace-7.3"])]


def covering() -> list[Scenario]:
    return [lifetime("")]
