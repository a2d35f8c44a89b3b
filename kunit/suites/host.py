# SPDX-License-Identifier: GPL-2.0
"""The boots of the KUnit suites."""

from pathlib import Path

from harness.scenario import Scenario

HERE = Path(__file__).parent


def kunit(kernel: str, variant: str = "", args: str = "",
          append: str = "") -> Scenario:
    return Scenario(HERE / "kunit.sh", kernel, variant, suites=True,
                    env={"GOMEM_ARGS": args},
                    append=f"kasan_multi_shot {append}")


def stock() -> list[Scenario]:
    return [kunit("debug", "all-modes", "debug=all")]


def extra() -> list[Scenario]:
    return [
        kunit("debug"),
        kunit("debug-rt"),
        kunit("arm64"),
        kunit("s390x"),
        kunit("uml", "random", "randomize=1"),
        kunit("lean-7.3"),
        kunit("lean-7.3", "all-modes", "debug=all"),
        kunit("lean-7.3", "init", append="init_on_alloc=1 init_on_free=1"),
        kunit("lean-7.3", "numa", append="numa=fake=2")]


def covering() -> list[Scenario]:
    return [kunit(""), kunit("", "all-modes", "debug=all")]
