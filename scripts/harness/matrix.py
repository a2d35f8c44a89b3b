# SPDX-License-Identifier: GPL-2.0
"""Find the tests. Each is a folder of kunit/, whose host.py may define:

stock()     its part of "make test-stock", which builds only debug and uml
extra()     what "make test-all" adds to that
covering()  the scenarios for "make coverage", whose kernel is replaced
"""

import importlib
import sys
from dataclasses import replace
from types import ModuleType
from typing import Any, Protocol

from .host import TOP
from .results import Results
from .scenario import Scenario


class Test(Protocol):
    @property
    def name(self) -> str: ...

    def run(self) -> Results: ...


def host_side(folder: str) -> ModuleType:
    if str(TOP) not in sys.path:
        sys.path.append(str(TOP))
    return importlib.import_module(f"kunit.{folder}.host")


def _collect(function: str) -> list[Any]:
    return [test for path in sorted(TOP.glob("kunit/*/host.py"))
            for test in getattr(host_side(path.parent.name), function, list)()]


def stock() -> list[Test]:
    return _collect("stock")


def everything() -> list[Test]:
    return stock() + _collect("extra")


def covering() -> list[Scenario]:
    """On a kernel with no hooks forced on."""
    return [replace(test, kernel="gcov") for test in _collect("covering")]
