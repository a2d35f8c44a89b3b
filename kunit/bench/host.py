# SPDX-License-Identifier: GPL-2.0
"""Run the benchmark module in guests, and present what it logs."""

import json
import os
import re
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Iterator, Optional

from harness import results
from harness.guest import have_kvm
from harness.host import Error, say
from harness.scenario import Scenario

HERE = Path(__file__).parent
LINE = re.compile(r"gomem_bench: (\S+) +([\d.]+) +([\d.]+) +[\d.]+ (\S+)")
HOST_CPUS = max(2, len(os.sched_getaffinity(0)))


@dataclass
class Boot:
    title: str
    rows: str
    cpus: int = 1
    unit: str = ""      # keep only these rows
    gomem_args: str = ""
    init_on_alloc: int = 0
    kernel: str = ""    # instead of the one asked for


PARTS = {
    "main": [Boot("main", "main")],
    "more": [Boot("more workloads", "more")],
    "other": [Boot("other sizes and counts", "other")],
    "init": [Boot("init_on_alloc=1", "main", init_on_alloc=1)],
    "profile": [Boot("profile_rate=512K", "churn",
                     gomem_args="profile_rate=512K")],
    "smp": [Boot(f"time on {HOST_CPUS} CPUs", "smp", HOST_CPUS, "ns")],
    # It takes a kernel with ACPI to find 32 CPUs.
    "locks": [Boot(f"locks on {n} CPUs", "smp", n, "locks/1000",
                   kernel="stock-6.12") for n in (2, 8, 32)],
    "memory": [Boot("memory, on 4 CPUs", "memory", 4)],
}


@dataclass
class Row:
    part: str
    name: str
    gomem: float
    slub: Optional[float]
    ratio: Optional[float]
    unit: str


def _measure(kernel: str, part: str, boot: Boot) -> Iterator[Row]:
    scenario = Scenario(
        HERE / "bench.sh", boot.kernel or kernel, f"{part}-{boot.cpus}",
        clients=["kunit/bench"],
        env={"ROWS": boot.rows, "GOMEM_ARGS": boot.gomem_args},
        append=f"init_on_alloc={boot.init_on_alloc}", cpus=boot.cpus,
        memory=2048)
    guest = scenario.guest()
    guest.icount = boot.cpus == 1 and not have_kvm()
    say(f"measuring: {boot.title}")
    lines = guest.run(scenario.log)
    if problems := results.alarms(lines):
        raise Error(f"{'; '.join(problems)} (see {scenario.log})")

    for match in filter(None, map(LINE.search, lines)):
        gomem, slub, unit = float(match[2]), float(match[3]), match[4]
        if boot.unit not in ("", unit):
            continue
        if unit == "ns" and not have_kvm():
            unit = "instructions" if guest.icount else "ns, emulated"
        yield Row(boot.title, match[1], gomem, slub or None,
                  round(gomem / slub, 3) if slub else None, unit)


def _number(value: Optional[float]) -> str:
    if value is None:
        return "-"
    return f"{value:.2f}" if value < 10 else f"{value:.0f}"


def table(rows: list[Row]) -> str:
    lines, part = [], ""
    for row in rows:
        if row.part != part:
            part = row.part
            lines.append(f"\n{part:24}{'gomem':>9}{'SLUB':>9}{'ratio':>7}")
        lines.append(f"  {row.name:22}{_number(row.gomem):>9}"
                     f"{_number(row.slub):>9}{_number(row.ratio):>7}"
                     f"  {row.unit}")
    return "\n".join(lines)


def chart(rows: list[Row], kernel: str) -> str:
    """An SVG of the first part's ratios, against a line for SLUB."""
    bars = [(row.name, row.ratio) for row in rows
            if row.part == rows[0].part and row.ratio]
    left, top, step = 110, 60, 26
    scale = 440 / max([1.0] + [ratio for _, ratio in bars])
    bottom = top + step * len(bars)
    svg = [f'<svg xmlns="http://www.w3.org/2000/svg" width="620" '
           f'height="{bottom + 16}" font-family="sans-serif" font-size="13">',
           '<rect width="100%" height="100%" fill="white"/>',
           f'<text x="10" y="22" font-weight="bold">gomem over SLUB on '
           f'{kernel}, in {rows[0].unit}; shorter is better</text>']
    for i, (name, ratio) in enumerate(bars):
        y = top + i * step
        svg += [f'<text x="{left - 8}" y="{y + 14}" text-anchor="end">'
                f'{name}</text>',
                f'<rect x="{left}" y="{y}" width="{ratio * scale:.0f}" '
                'height="18" fill="#2b7bba"/>',
                f'<text x="{left + ratio * scale + 6:.0f}" y="{y + 14}">'
                f'{ratio:.2f}</text>']
    x = round(left + scale)
    svg += [f'<path d="M{x} {top - 6}V{bottom}" stroke="#b33"/>',
            f'<text x="{x}" y="{top - 12}" text-anchor="middle" fill="#b33">'
            'SLUB = 1</text>', "</svg>\n"]
    return "\n".join(svg)


def run(kernel: str, parts: list[str], json_file: Optional[Path],
        chart_file: Optional[Path]) -> None:
    for part in parts:
        if part not in PARTS:
            raise Error(f"no part is called '{part}'; "
                        f"choose from {', '.join(PARTS)}")
    rows = [row for part in parts for boot in PARTS[part]
            for row in _measure(kernel, part, boot)]
    print(f"{kernel}, {'under KVM' if have_kvm() else 'emulated'}")
    print(table(rows), flush=True)
    if json_file:
        json_file.write_text(json.dumps(
            {"kernel": kernel, "kvm": have_kvm(),
             "rows": [asdict(row) for row in rows]}, indent=1) + "\n")
    if chart_file:
        chart_file.write_text(chart(rows, kernel))
