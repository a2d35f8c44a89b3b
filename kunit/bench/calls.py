# SPDX-License-Identifier: GPL-2.0
"""The parts that run one source on SLUB and through the drop-in header."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Iterator, Optional

from harness.guest import Guest
from harness.host import Error
from harness.modules import Build, update

from . import traces
from .boot import Native, time_unit
from .report import Row

HERE = Path(__file__).parent
FIGURE = re.compile(r"bench: (\S+) (slub|dropin) (\w+) (-?\d+)$")


def chosen(rows: str, known: list[str], what: str) -> list[str]:
    """The rows that ROWS= names, or all."""
    names = list(dict.fromkeys(rows.split(","))) if rows else known
    for name in names:
        if name not in known:
            raise Error(f"no {what} is called '{name}'; "
                        f"choose from {', '.join(known)}")
    return names


def _ratio(dropin: float, slub: float) -> Optional[float]:
    return dropin / slub if slub > 0 else None


def figures(lines: list[str], figure: str, title: str, per: int,
            unit: str) -> Iterator[Row]:
    """A row for each value of one figure that both variants have logged."""
    values: dict[str, dict[str, float]] = {}
    for match in filter(None, map(FIGURE.search, lines)):
        if match[3] == figure:
            values.setdefault(match[1], {})[match[2]] = int(match[4]) / per
    for name, value in values.items():
        slub, dropin = value["slub"], value["dropin"]
        yield Row(title, name, None, slub, None, unit, dropin,
                  _ratio(dropin, slub))


@dataclass
class BothWays(Native):
    cpus: int = 2
    memory: int = 1024

    columns = {"slub": "SLUB", "dropin": "drop-in", "dropin_ratio": "ratio"}
    varies = True

    def prepare(self, build: Build, guest: Guest) -> None:
        super().prepare(build, guest)
        guest.env["ROUNDS"] = "3" if guest.icount else "7"


class Everyday(BothWays):
    """See everyday.h."""

    script = "everyday.sh"

    def prepare(self, build: Build, guest: Guest) -> None:
        super().prepare(build, guest)
        known = re.findall(r'^\t{ "(\S+)",', (HERE / "everyday.h").read_text(),
                           re.M)
        guest.env["ROWS"] = ",".join(chosen(self.rows, known, "everyday call"))

    def read(self, guest: Guest, lines: list[str]) -> Iterator[Row]:
        return figures(lines, "ps", self.title, 1000, time_unit(guest))


@dataclass
class Replay(BothWays):
    """See replay.h."""

    files: dict[str, Path] = field(default_factory=dict)

    script = "replay.sh"

    def prepare(self, build: Build, guest: Guest) -> None:
        super().prepare(build, guest)
        for name in chosen(self.rows, list(self.files), "trace"):
            unpacked = build.tree / "traces" / name
            update(unpacked, traces.read(self.files[name]))
            guest.files[f"/traces/{name}"] = unpacked

    def read(self, guest: Guest, lines: list[str]) -> Iterator[Row]:
        yield from figures(lines, "ps", f"{self.title}, time of a call", 1000,
                           time_unit(guest))
        for figure in "mean", "peak":
            yield from figures(lines, figure,
                               f"{self.title}, {figure} memory held", 1024,
                               "KiB")

    def total(self, rows: list[Row]) -> list[Row]:
        if rows[0].unit != "KiB":
            return super().total(rows)
        slub = sum(row.slub or 0 for row in rows)
        dropin = sum(row.dropin or 0 for row in rows)
        return [Row(rows[0].part, "sum", None, slub, None, "KiB", dropin,
                    _ratio(dropin, slub), rows[0].kernel)]
