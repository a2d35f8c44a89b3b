# SPDX-License-Identifier: GPL-2.0
"""What the benchmark's parts share: a guest, and the rows that it logs."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar, Iterator

from harness import results, uml
from harness.guest import Guest, have_kvm
from harness.host import Error
from harness.modules import Build

from . import report
from .report import Row

PAIR = re.compile(r"gomem_bench: (\S+) +([\d.]+) +([\d.]+) +[\d.]+ (\S+)")
COMPLAINT = re.compile(r"gomem_bench: error: (.*)")


def run_guest(guest: Guest, log: Path) -> list[str]:
    """The console's lines, unless something went wrong."""
    lines = guest.run(log)
    if problems := (COMPLAINT.findall("\n".join(lines))[:1]
                    or results.alarms(lines)):
        raise Error(f"{'; '.join(problems)} (see {log})")
    return lines


def _is_native(guest: Guest) -> bool:
    return guest.kernel.is_uml or (
        have_kvm() and not guest.icount and guest.kernel.arch == "x86_64")


def method(guest: Guest) -> str:
    if guest.kernel.is_uml:
        return ("native, User Mode Linux on "
                f"{'huge' if uml.have_huge_pages() else 'small'} pages")
    if _is_native(guest):
        return f"native, {guest.kernel.name} under KVM"
    return f"{'counted' if guest.icount else 'emulated'}, {guest.kernel.name}"


def time_unit(guest: Guest, unit: str = "ns") -> str:
    if guest.icount:
        return "instructions"
    return unit if _is_native(guest) else f"{unit}, emulated"


@dataclass
class Boot:
    """A guest that runs some rows on gomem and on SLUB."""

    title: str
    rows: str
    cpus: int = 1
    unit: str = ""      # keep only these rows
    gomem_args: str = ""
    init_on_alloc: int = 0
    kernel: str = ""    # instead of the one asked for
    memory: int = 0     # in MiB, if less than usual will do

    script: ClassVar[str] = "bench.sh"
    columns: ClassVar[dict[str, str]] = {
        "gomem": "gomem", "slub": "SLUB", "ratio": "ratio"}
    varies: ClassVar[bool] = False      # from boot to boot, unless counted

    def usual_kernel(self) -> str:
        return "lean-7.3"

    def prepare(self, build: Build, guest: Guest) -> None:
        guest.icount = self.cpus == 1 and not guest.kernel.is_uml
        guest.env["COUNTED"] = "1" * guest.icount

    def read(self, guest: Guest, lines: list[str]) -> Iterator[Row]:
        for match in filter(None, map(PAIR.search, lines)):
            gomem, slub, unit = float(match[2]), float(match[3]), match[4]
            if self.unit in ("", unit):
                yield Row(self.title, match[1], gomem, slub or None,
                          gomem / slub if slub else None,
                          time_unit(guest) if unit == "ns" else unit)

    def total(self, rows: list[Row]) -> list[Row]:
        """What to add at the foot of a table."""
        return [report.mean(rows)] if rows[0].dropin_ratio else []


class Native(Boot):
    """One that runs at full speed, unless another kernel is asked for."""

    def usual_kernel(self) -> str:
        return "lean-7.3" if have_kvm() else "uml"
