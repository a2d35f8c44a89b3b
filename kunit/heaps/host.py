# SPDX-License-Identifier: GPL-2.0
"""A heap for each client, the KUnit helpers, and the kernel's failslab."""

from pathlib import Path

from harness.guest import Guest
from harness.modules import Build
from harness.scenario import Scenario

HERE = Path(__file__).parent


def _prepare(build: Build, guest: Guest) -> None:
    guest.files["/heaps.sh"] = HERE / "lib.sh"
    guest.env["INFLATED"] = "y" * build.kernel.has("KASAN")


def heaps(kernel: str, populated: int = 10) -> Scenario:
    """Destroying a heap that has objects takes a grace period."""
    return Scenario(HERE / "heaps.sh", kernel, cpus=2, memory=512,
                    clients=["kunit/heaps", "Documentation/example"],
                    env={"POPULATED": str(populated)}, prepare=_prepare)


def stock() -> list[Scenario]:
    return [heaps("uml"), heaps("stock-6.1"), heaps("debug")]


def extra() -> list[Scenario]:
    return [heaps("stock-6.12"), heaps("stock-6.12-rt"),
            heaps("lean-7.3", populated=1000),
            Scenario(HERE / "failslab.sh", "uml-failslab", cpus=2, memory=256,
                     clients=["kunit/heaps"], prepare=_prepare)]


def covering() -> list[Scenario]:
    return [heaps("")]
