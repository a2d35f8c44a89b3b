# SPDX-License-Identifier: GPL-2.0
"""The parts that run one source on SLUB and through the drop-in header."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from statistics import median
from typing import Iterator, Optional

from harness.guest import Guest, have_kvm
from harness.host import Error, need
from harness.intree import with_header
from harness.modules import Build, update

from . import recording, traces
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
            unit: str, turns: Optional[int] = None) -> Iterator[Row]:
    """The rows of one figure: the median of all turns, or of the first."""
    values: dict[str, dict[str, list[float]]] = {}
    for match in filter(None, map(FIGURE.search, lines)):
        if match[3] == figure:
            values.setdefault(match[1], {"slub": [], "dropin": []})[
                match[2]].append(int(match[4]) / per)
    for name, value in values.items():
        slub, dropin = (median(value[variant][:turns])
                        for variant in ("slub", "dropin"))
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
        # A shared host's speed changes from one moment to the next.
        guest.env["TURNS"] = "1" if guest.icount else "5"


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
    """See replay.h. With no files, the traces are of Debian's modules."""

    files: dict[str, Path] = field(default_factory=dict)

    script = "replay.sh"

    def prepare(self, build: Build, guest: Guest) -> None:
        super().prepare(build, guest)
        names = chosen(self.rows, list(self.files or recording.JOBS), "trace")
        files = self.files or recording.of_debian(names)
        for name in names:
            unpacked = build.tree / "traces" / name
            update(unpacked, traces.read(files[name]))
            guest.files[f"/traces/{name}"] = unpacked

    def read(self, guest: Guest, lines: list[str]) -> Iterator[Row]:
        yield from figures(lines, "ps", f"{self.title}, time of a call", 1000,
                           time_unit(guest))
        # In later turns SLUB starts with the slabs that it has kept.
        for figure in "mean", "peak":
            yield from figures(lines, figure,
                               f"{self.title}, {figure} memory held", 1024,
                               "KiB", turns=1)

    def total(self, rows: list[Row]) -> list[Row]:
        if rows[0].unit != "KiB":
            return super().total(rows)
        slub = sum(row.slub or 0 for row in rows)
        dropin = sum(row.dropin or 0 for row in rows)
        return [Row(rows[0].part, "sum", None, slub, None, "KiB", dropin,
                    _ratio(dropin, slub), rows[0].kernel)]


@dataclass
class WholeJobs(BothWays):
    """See whole.sh. The figure is all CPU time, the programs' too."""

    cpus: int = 1
    init_on_alloc: int = 1
    kernel: str = recording.KERNEL

    script = "whole.sh"
    # Each job's modules, by their place in the kernel's source.
    sources = {"nf_tables": ["net/netfilter/nf_tables"],
               "ip_set": ["net/netfilter/ipset/ip_set",
                          "net/netfilter/ipset/ip_set_hash_ip"]}

    def prepare(self, build: Build, guest: Guest) -> None:
        guest.icount, guest.host_files = not have_kvm(), True
        table = []
        for name in chosen(self.rows, list(self.sources), "whole job"):
            need(recording.JOBS[name].package)
            guest.modules += with_header(build, *self.sources[name])
            table.append(" ".join(
                [name, *(Path(path).name for path in self.sources[name])]))
        guest.env |= {"TABLE": "\n".join(table), "JOBS": str(HERE / "jobs.sh"),
                      "ROUNDS": "1" if guest.icount else "7"}

    def read(self, guest: Guest, lines: list[str]) -> Iterator[Row]:
        unit = "million instructions" if guest.icount else "ms"
        return figures(lines, "ns", self.title, 1_000_000, unit)
