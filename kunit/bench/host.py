# SPDX-License-Identifier: GPL-2.0
"""Run the benchmark's parts in guests, and read what they log."""

import json
import os
import re
import shutil
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from statistics import median
from typing import Iterator, Optional

from harness import kernels, results, uml
from harness.guest import Guest, have_kvm
from harness.host import Error, say
from harness.modules import Build
from harness.scenario import Scenario

from . import report, traces
from .boot import Boot, Native, method, time_unit
from .calls import Everyday, Replay
from .report import Row
from .scan import Scan, ScanAndKmemleak

HERE = Path(__file__).parent
HOST_CPUS = max(2, len(os.sched_getaffinity(0)))

TRIPLE = re.compile(
    r"gomem_bench: (\S+) +SLUB +(\d+) by-name +(\d+) drop-in +(\d+) ps")
JOB = re.compile(r"^job: (slub|dropin) (\d+)$", re.M)
COMPLAINT = re.compile(r"gomem_bench: error: (.*)")


@dataclass
class Timed(Native):
    """The rows that use their objects, also through the drop-in header."""

    cpus: int = 2

    script = "timed.sh"
    columns = {"slub": "SLUB", "gomem": "by name", "dropin": "drop-in",
               "ratio": "by name", "dropin_ratio": "drop-in"}
    varies = True

    def read(self, guest: Guest, lines: list[str]) -> Iterator[Row]:
        for match in filter(None, map(TRIPLE.search, lines)):
            slub, gomem, dropin = (int(ps) / 1000 for ps in match.groups()[1:])
            yield Row(self.title, match[1], gomem, slub, gomem / slub,
                      time_unit(guest), dropin, dropin / slub)


@dataclass
class Switched(Timed):
    """gomem by name against itself, with a parameter off and on in turn."""

    parameter: str = ""
    on: str = "1"

    columns = {"slub": "off", "gomem": "on", "ratio": "ratio"}

    def prepare(self, build: Build, guest: Guest) -> None:
        guest.env |= {"PARAMETER": self.parameter,
                      "VALUES": f"0 {self.on} " * 3}

    def read(self, guest: Guest, lines: list[str]) -> Iterator[Row]:
        times: dict[str, list[float]] = {}
        for row in super().read(guest, lines):
            times.setdefault(row.name, []).append(row.gomem)
        for name, turns in times.items():
            off, on = min(turns[::2]), min(turns[1::2])
            yield Row(self.title, name, on, off, on / off, time_unit(guest))


class Job(Timed):
    """See job.sh. It takes KUnit and the newest source, whatever KERNEL is."""

    script = "job.sh"
    columns = {"slub": "SLUB", "dropin": "drop-in", "dropin_ratio": "ratio"}

    def __post_init__(self) -> None:
        self.kernel = self.usual_kernel()

    def prepare(self, build: Build, guest: Guest) -> None:
        source = kernels.source("newest") / "drivers/gpu"
        for variant, flags in (("slub", ""),
                               ("dropin", "-include linux/gomem_dropin.h")):
            folder = build.tree / "job" / variant
            shutil.copytree(source / "tests", folder, dirs_exist_ok=True)
            shutil.copy2(source / "buddy.c", folder)
            (folder / "Kbuild").write_text(
                f"include $(GOMEM_MK)\ninclude {folder}/Makefile\n"
                f"ccflags-y += {flags}\nobj-m := buddy.o gpu_buddy_tests.o\n")
            for module in build.make(folder):
                guest.files[f"/{variant}/{module.name}"] = module

    def read(self, guest: Guest, lines: list[str]) -> Iterator[Row]:
        runs = JOB.findall("\n".join(lines))
        slub, dropin = (min(int(ns) for who, ns in runs if who == variant)
                        for variant in ("slub", "dropin"))
        yield Row(self.title, "gpu_buddy", None, slub / 1e6, None,
                  time_unit(guest, "ms"), dropin / 1e6, dropin / slub)


PARTS = {
    "traces": [Replay("traces", "")],
    "everyday": [Everyday("everyday calls", "")],
    "time": [Timed("time", "main")],
    "time-other": [Timed("time, other sizes and counts", "other")],
    "time-profile": [Switched("time with profile_rate=512K", "churn",
                              parameter="profile_rate", on="512K")],
    "time-random": [Switched("time with randomize=1", "main",
                             parameter="randomize")],
    "job": [Job("a whole job", "")],
    "main": [Boot("main", "main")],
    "more": [Boot("more workloads", "more")],
    "other": [Boot("other sizes and counts", "other")],
    "init": [Boot("init_on_alloc=1", "main", init_on_alloc=1)],
    "profile": [Boot("profile_rate=512K", "churn",
                     gomem_args="profile_rate=512K")],
    "random": [Boot("randomize=1", "main,cold", gomem_args="randomize=1")],
    "smp": [Boot(f"time on {HOST_CPUS} CPUs", "smp", HOST_CPUS, "ns")],
    # It takes a kernel with ACPI to find 32 CPUs.
    "locks": [Boot(f"locks on {n} CPUs", "smp", n, "locks/1000",
                   kernel="stock-6.12") for n in (2, 8, 32)],
    "memory": [Native("memory, on 4 CPUs", "memory", 4)],
    "memory-random": [Native("memory with randomize=1", "memory", 4,
                             gomem_args="randomize=1")],
    "scan": [Scan("the scan", "size")],
    "scan-kmemleak": [ScanAndKmemleak("the scan and kmemleak", "kmemleak")],
}


def _median(boots: tuple[Row, ...]) -> Row:
    """Of each figure by itself: a ratio holds only within a boot."""
    return replace(boots[0], **{
        key: round(median(getattr(row, key) for row in boots), 3)
        for key, value in asdict(boots[0]).items()
        if isinstance(value, float)})


def _boot(scenario: Scenario, guest: Guest, boot: Boot) -> list[Row]:
    lines = guest.run(scenario.log)
    if problems := (COMPLAINT.findall("\n".join(lines))[:1]
                    or results.alarms(lines)):
        raise Error(f"{'; '.join(problems)} (see {scenario.log})")
    if rows := list(boot.read(guest, lines)):
        return rows
    raise Error(f"'{boot.title}' has no such row as {boot.rows}")


def _measure(part: str, boot: Boot, kernel: str, boots: int) -> list[Row]:
    kernel = boot.kernel or kernel or boot.usual_kernel()
    scenario = Scenario(
        HERE / boot.script, kernel, f"{part}-{boot.cpus}",
        clients=["kunit/bench"], prepare=boot.prepare,
        env={"ROWS": boot.rows, "GOMEM_ARGS": boot.gomem_args},
        append=f"init_on_alloc={boot.init_on_alloc}", cpus=boot.cpus,
        memory=boot.memory or (uml.MAX_MEMORY if kernel == "uml" else 2048),
        timeout=1800)
    guest = scenario.guest()
    boots = boots if boot.varies else 1

    say(f"measuring: {boot.title}")
    samples = [_boot(scenario, guest, boot) for _ in range(boots)]
    rows = [replace(_median(row), kernel=kernel)
            for row in zip(*samples, strict=True)]
    how = method(guest) + f", median of {boots} boots" * (boots > 1)
    printed = []
    for title in dict.fromkeys(row.part for row in rows):
        table = [row for row in rows if row.part == title]
        table += boot.total(table) if len(table) > 1 else []
        print(report.table(table, how, boot.columns), flush=True)
        printed += table
    return printed


def run(kernel: str, parts: str, only: str, boots: int,
        json_file: Optional[Path], chart_file: Optional[Path],
        trace_folder: Optional[Path]) -> None:
    """With only some rows and no parts named, the rows are timed ones."""
    parts = parts or ("traces" if trace_folder else "")
    names = parts.split(",") if parts else ["time"] if only else [
        part for part in PARTS if part != "traces"]
    for part in names:
        if part not in PARTS:
            raise Error(f"no part is called '{part}'; "
                        f"choose from {', '.join(PARTS)}")
    if only and not re.fullmatch(r"[\w/-]+(,[\w/-]+)*", only):
        raise Error(f"ROWS takes names with commas between them, not '{only}'")
    if boots < 1:
        raise Error(f"BOOTS must be at least 1, not {boots}")

    given = traces.in_folder(trace_folder) if trace_folder else {}

    rows = []
    for part in names:
        for boot in PARTS[part]:
            boot = replace(boot, rows=only or boot.rows)
            if isinstance(boot, Replay):
                boot.files = given
            rows += _measure(part, boot, kernel, boots)
    if json_file:
        json_file.write_text(json.dumps(
            {"kernel": kernel or rows[0].kernel, "kvm": have_kvm(),
             "rows": [asdict(row) for row in rows]}, indent=1) + "\n")
    if chart_file:
        chart_file.write_text(report.chart(rows))
