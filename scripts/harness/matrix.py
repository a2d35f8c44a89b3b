# SPDX-License-Identifier: GPL-2.0
"""Which tests run on which kernels."""

from dataclasses import replace
from typing import Protocol

from . import (suite_dropin, suite_observe, suite_packaging, suite_system,
               suite_torture)
from .kernels import STOCK
from .results import Results
from .scenario import Scenario

EXAMPLE = "Documentation/example"


class Test(Protocol):
    @property
    def name(self) -> str: ...

    def run(self) -> Results: ...


def kunit(kernel: str, variant: str = "", args: str = "",
          append: str = "") -> Scenario:
    return Scenario("kunit", kernel, variant, env={"GOMEM_ARGS": args},
                    append=f"kasan_multi_shot {append}")


def stock() -> list[Test]:
    """What CI runs besides "make test"; it builds no other kernel."""
    return [
        *(Scenario("example", kernel, clients=[EXAMPLE]) for kernel in STOCK),
        kunit("debug", "all-modes", "debug=all"),
        *suite_system.stock(), *suite_torture.stock(), *suite_dropin.stock(),
        *suite_observe.stock(), *suite_packaging.stock()]


def everything() -> list[Test]:
    return [
        kunit("debug"),
        kunit("debug-rt"),
        kunit("arm64"),
        kunit("lean-7.3"),
        kunit("lean-7.3", "all-modes", "debug=all"),
        kunit("lean-7.3", "init", append="init_on_alloc=1 init_on_free=1"),
        kunit("lean-7.3", "numa", append="numa=fake=2"),
        *stock(),
        *suite_system.extra(), *suite_torture.extra(), *suite_dropin.extra(),
        *suite_observe.extra(), *suite_packaging.extra()]


def covering() -> list[Scenario]:
    """For coverage: one of each kind, on a kernel with no hooks forced on."""
    tests = [kunit(""), kunit("", "all-modes", "debug=all"),
             *suite_system.covering(), suite_torture.stock()[0],
             suite_dropin.calls(""), suite_observe.scenario("")]
    return [replace(test, kernel="gcov") for test in tests]
