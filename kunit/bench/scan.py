# SPDX-License-Identifier: GPL-2.0
"""The parts that measure the scan, on the client of kunit/scan."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Iterator

from harness.guest import Guest
from harness.modules import Build

from .boot import Native, time_unit
from .report import Row

FIGURE = re.compile(r"bench: (\S+) (gomem|other) ([\d.]+) (\S+)$")


@dataclass
class Scan(Native):
    cpus: int = 2

    script = "scan.sh"
    columns = {"gomem": "gomem"}

    def prepare(self, build: Build, guest: Guest) -> None:
        guest.modules += build.client("kunit/scan")
        guest.files["/scan.sh"] = Path(__file__).parents[1] / "scan/lib.sh"

    def read(self, guest: Guest, lines: list[str]) -> Iterator[Row]:
        figures = list(filter(None, map(FIGURE.search, lines)))
        others = {m[1]: float(m[3]) for m in figures if m[2] == "other"}
        for name, who, value, unit in (m.groups() for m in figures):
            if who == "gomem":
                other = others.get(name)
                yield Row(self.title, name, float(value), other,
                          float(value) / other if other else None,
                          time_unit(guest, unit) if unit == "ms" else unit)


@dataclass
class ScanAndKmemleak(Scan):
    kernel: str = "debug"
    memory: int = 768

    columns = {"gomem": "gomem", "slub": "kmemleak", "ratio": "ratio"}

    def prepare(self, build: Build, guest: Guest) -> None:
        super().prepare(build, guest)
        guest.append += " kmemleak=on"
