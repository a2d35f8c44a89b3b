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
    return stock()
