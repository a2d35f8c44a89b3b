# SPDX-License-Identifier: GPL-2.0
"""The manual's example, built as an outside module for each stock kernel."""

from pathlib import Path

from harness.kernels import STOCK
from harness.scenario import Scenario

HERE = Path(__file__).parent


def stock() -> list[Scenario]:
    return [Scenario(HERE / "example.sh", kernel,
                     clients=["Documentation/example"]) for kernel in STOCK]
