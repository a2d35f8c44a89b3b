# SPDX-License-Identifier: GPL-2.0
"""The same random calls on SLUB and through the drop-in header.

SEED in the environment chooses other calls, and CASES how many.
"""

import os
from pathlib import Path

from harness.guest import Guest
from harness.host import Error
from harness.modules import Build
from harness.scenario import Scenario

HERE = Path(__file__).parent

# Every zone, and three nodes: with a CPU and memory, with only memory, and
# with only a CPU.
MACHINE = """
    -machine pc,max-ram-below-4g=256M
    -object memory-backend-ram,id=m0,size=512M -numa node,cpus=0,memdev=m0
    -object memory-backend-ram,id=m1,size=512M -numa node,memdev=m1
    -numa node,cpus=1"""


def _number(name: str, usual: int) -> str:
    value = os.environ.get(name) or str(usual)
    if not (value.isascii() and value.isdigit() and int(value) < 1 << 31):
        raise Error(f"{name} is a number below 2^31, not '{value}'")
    return str(int(value))


def _prepare(build: Build, guest: Guest) -> None:
    if not guest.kernel.is_uml:
        guest.qemu += MACHINE.split()
        guest.append += " movablecore=128M"


def _differential(kernel: str, init: str, cases: int, seed: int) -> Scenario:
    """init is "alloc" for init_on_alloc, "free" for init_on_free, or ""."""
    return Scenario(
        HERE / "differential.sh", kernel, init and f"init-on-{init}",
        clients=["kunit/differential"], cpus=2, prepare=_prepare,
        env={"SEED": _number("SEED", seed), "CASES": _number("CASES", cases),
             "UNSEEN": "" if init else "no-old-data"},
        append=f"init_on_alloc={int(init == 'alloc')} "
               f"init_on_free={int(init == 'free')}")


def stock() -> list[Scenario]:
    return [_differential("uml", "", 3000, seed=1),
            _differential("uml", "alloc", 3000, seed=2),
            _differential("stock-6.12", "alloc", 2000, seed=3),
            _differential("stock-6.1", "", 2000, seed=4)]


def extra() -> list[Scenario]:
    return [_differential("uml", "free", 20000, seed=5),
            _differential("stock-6.12", "", 20000, seed=6),
            _differential("stock-6.1", "alloc", 20000, seed=7),
            _differential("lean-7.3", "", 20000, seed=8)]
