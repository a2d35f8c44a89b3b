# SPDX-License-Identifier: GPL-2.0
"""gomem's objects in the kernel's own frees, with the hooks and without."""

import re
from pathlib import Path

from harness import kernels
from harness.guest import Guest
from harness.modules import Build
from harness.results import Results
from harness.scenario import Scenario

HERE = Path(__file__).parent
CLIENTS = ["kunit/handover", "Documentation/example"]

TWO_NODES = """
    -object memory-backend-ram,id=m0,size=192M -numa node,cpus=0,memdev=m0
    -object memory-backend-ram,id=m1,size=192M -numa node,cpus=1,memdev=m1"""

FEATURES = {"HOOKS": "DYNAMIC_FTRACE", "HARDENED": "SLAB_FREELIST_HARDENED",
            "ISOLATION": "CPU_ISOLATION"}


def frees(kernel: str) -> Scenario:
    def prepare(build: Build, guest: Guest) -> None:
        guest.files["/handover.sh"] = HERE / "lib.sh"
        guest.env |= {name: "y" * build.kernel.has(option)
                      for name, option in FEATURES.items()}
        guest.env["NEWEST"] = "y" * build.kernel.name.endswith("7.3")
        if not build.kernel.has("EVENT_TRACING"):
            guest.env["ISOLATION"] = ""
        if build.kernel.has("ACPI_NUMA"):
            guest.qemu += TWO_NODES.split()
        else:
            guest.append += " numa=fake=2"

    return Scenario(HERE / "handover.sh", kernel, clients=CLIENTS, cpus=2,
                    memory=384, append="isolcpus=1 init_on_alloc=0",
                    prepare=prepare)


def compare_costs(lines: list[str]) -> Results:
    """Print the table; an ordinary free must cost the same with the hooks."""
    costs: dict[str, dict[str, str]] = {}
    hooks = ""
    for line in lines:
        if match := re.match(r"hooks (\w+)", line):
            hooks = match[1]
        elif match := re.search(r": cost (\w+) (?!nothing)(\S+) (\d+)", line):
            column = "gomem" if match[1] == "gomem" else hooks
            costs.setdefault(match[2], {})[column] = match[3]

    columns = ["off", "on", "caches", "gomem"]
    print(f"  {'instructions':16}", *(f"{name:>7}" for name in columns))
    for call, row in costs.items():
        print(f"  {call:16}", *(f"{row.get(name, ''):>7}" for name in columns))

    results = Results()
    for call, same in (("kfree", True), ("kmem_cache_free", True),
                       ("ksize", False)):
        row = costs.get(call, {})
        if "on" in row and (row["on"] == row["off"]) == same:
            results.passed += 1
        else:
            results.failures.append(f"{call} costs {row}")
    return results


def cost(kernel: str) -> Scenario:
    def prepare(build: Build, guest: Guest) -> None:
        guest.files["/handover.sh"] = HERE / "lib.sh"
        guest.icount = True

    return Scenario(HERE / "handover-cost.sh", kernel, clients=CLIENTS[:1],
                    cpus=1, memory=384, append="init_on_alloc=0",
                    prepare=prepare, examine=compare_costs)


def stock() -> list[Scenario]:
    return [*map(frees, [*kernels.STOCK, "debug"]), cost("stock-6.12")]


def extra() -> list[Scenario]:
    return [frees("trace-7.3"), frees("lean-7.3"),
            cost("stock-6.1"), cost("trace-7.3")]


def covering() -> list[Scenario]:
    return [frees("")]
