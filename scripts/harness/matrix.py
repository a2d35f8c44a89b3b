# SPDX-License-Identifier: GPL-2.0
"""Which tests run on which kernels."""

from .kernels import STOCK
from .scenario import Scenario

EXAMPLE = "Documentation/example"


def kunit(kernel: str, variant: str = "", args: str = "",
          append: str = "") -> Scenario:
    return Scenario("kunit", kernel, variant, env={"GOMEM_ARGS": args},
                    append=f"kasan_multi_shot {append}")


def stock() -> list[Scenario]:
    return [Scenario("example", kernel, clients=[EXAMPLE]) for kernel in STOCK]


def everything() -> list[Scenario]:
    return [
        kunit("debug"),
        kunit("debug", "all-modes", "debug=all"),
        kunit("debug-rt"),
        kunit("lean-7.3"),
        kunit("lean-7.3", "all-modes", "debug=all"),
        kunit("lean-7.3", "init", append="init_on_alloc=1 init_on_free=1"),
        kunit("lean-7.3", "numa", append="numa=fake=2"),
        kunit("arm64"),
        *stock()]
