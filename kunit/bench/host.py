# SPDX-License-Identifier: GPL-2.0
"""Run the benchmark's parts in guests, and read what they log."""

import json
import os
import re
import shutil
import textwrap
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from statistics import median
from typing import Iterator, Optional

from harness import kernels, uml
from harness.guest import Guest, have_kvm
from harness.host import Error, debian_mirrors, say
from harness.modules import Build
from harness.scenario import Scenario
from harness.trial import Options, parameters

from . import recording, report, traces
from .boot import Boot, Native, method, run_guest, time_unit
from .calls import Everyday, Replay, WholeJobs
from .check import Machinery
from .report import Row
from .scan import Scan, ScanAndKmemleak

HERE = Path(__file__).parent
HOST_CPUS = max(2, len(os.sched_getaffinity(0)))

TRIPLE = re.compile(
    r"gomem_bench: (\S+) +SLUB +(\d+) by-name +(\d+) drop-in +(\d+) ps")
JOB = re.compile(r"^job: (slub|dropin) (\d+)$", re.M)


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


class NearLimit(Timed):
    """See limit.sh: gomem by name against itself."""

    script = "limit.sh"
    columns = {"slub": "no limit", "gomem": "limit", "ratio": "ratio"}

    def read(self, guest: Guest, lines: list[str]) -> Iterator[Row]:
        turns: dict[tuple[str, str], list[float]] = {}
        for row in Boot.read(self, guest, lines):
            turns.setdefault((row.name, row.unit), []).append(row.gomem)
        for (name, unit), values in turns.items():
            free, limited = median(values[::2]), median(values[1::2])
            yield Row(self.title, name, limited, free,
                      limited / free if free else None, unit)


# One CPU has its instructions counted. Debian turns init_on_alloc on.
COUNTED_ON_STOCK = {"cpus": 1, "kernel": "stock-6.12", "init_on_alloc": 1}

PARTS = {
    "traces": [Replay("traces", "")],
    "everyday": [Everyday("everyday calls", "")],
    "traces-counted": [Replay("traces", "", **COUNTED_ON_STOCK)],
    "everyday-counted": [Everyday("everyday calls", "", **COUNTED_ON_STOCK)],
    "jobs": [WholeJobs("whole jobs", "")],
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
    "heaps": [Native("1,000 heaps of 2.5 KB, on 2 CPUs", "many-heaps", 2)],
    "limit": [NearLimit("churn with 85% or 90% of 16 MiB live", "near-limit")],
}


def _median(boots: tuple[Row, ...]) -> Row:
    """Of each figure by itself: a ratio holds only within a boot."""
    return replace(boots[0], **{
        key: round(median(getattr(row, key) for row in boots), 3)
        for key in asdict(boots[0])
        if all(isinstance(getattr(row, key), float) for row in boots)})


def _boot(scenario: Scenario, guest: Guest, boot: Boot) -> list[Row]:
    if rows := list(boot.read(guest, run_guest(guest, scenario.log))):
        return rows
    raise Error(f"'{boot.title}' has no such row as {boot.rows}")


def _measure(part: str, boot: Boot, kernel: str, boots: int) -> list[Row]:
    kernel = boot.kernel or kernel or boot.usual_kernel()
    most = uml.MAX_MEMORY if kernels.get(kernel).is_uml else 2048
    scenario = Scenario(
        HERE / boot.script, kernel, f"{part}-{boot.cpus}",
        clients=["kunit/bench"], prepare=boot.prepare,
        env={"ROWS": boot.rows, "GOMEM_ARGS": boot.gomem_args,
             "COUNTED": ""},
        append=f"init_on_alloc={boot.init_on_alloc}", cpus=boot.cpus,
        memory=boot.memory or most, timeout=1800)
    guest = scenario.guest()
    boots = boots if boot.varies and not guest.icount else 1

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


def _verdict(name: str, calls: int, rows: list[Row]) -> str:
    """What the rows of one trace mean for the module that made it."""
    time, mean, peak = rows[:3]
    unit = {"ns": "ms", "instructions": "million instructions"}.get(
        time.unit, "emulated ms")
    return "\n" + textwrap.fill(
        f"{name} made {calls:,} allocations and frees. Through the drop-in "
        f"header they would take {time.dropin * calls / 1e6:.3g} {unit} "
        f"instead of {time.slub * calls / 1e6:.3g}. It would hold "
        f"{mean.dropin:,.0f} KiB on average instead of {mean.slub:,.0f}, and "
        f"{peak.dropin:,.0f} KiB at its peak instead of {peak.slub:,.0f}.", 79)


@dataclass
class Choice:
    """The variables of "make bench", besides those of "make run"."""

    parts: str
    rows: str
    boots: int
    traces: Optional[Path]
    json: Optional[Path]
    chart: Optional[Path]


def _parts(options: Options, choice: Choice) -> list[str]:
    """Check the options, and name the parts that they ask for."""
    replays = choice.traces or options.folders
    names = (choice.parts.split(",") if choice.parts else
             ["traces"] if replays else ["time"] if choice.rows else
             list(PARTS))
    for part in names:
        if part not in PARTS:
            raise Error(f"no part is called '{part}'; "
                        f"choose from {', '.join(PARTS)}")
        if options.folders and not isinstance(PARTS[part][0], Replay):
            raise Error(f"the part {part} does not run a CLIENT; "
                        "traces and traces-counted do")
    if choice.rows and not re.fullmatch(r"[\w/-]+(,[\w/-]+)*", choice.rows):
        raise Error("ROWS takes names with commas between them, "
                    f"not '{choice.rows}'")
    if choice.boots < 1:
        raise Error(f"BOOTS must be at least 1, not {choice.boots}")
    if choice.traces and options.folders:
        raise Error("give either CLIENT, to record a trace, or TRACES")
    if options.exec and not options.folders:
        raise Error("EXEC needs CLIENT=<folder>")
    if len(parameters(options.args)) > 1 and not options.folders:
        raise Error("ARGS names a module, and there is no CLIENT")
    return names


def run(options: Options, choice: Choice) -> None:
    names, args = _parts(options, choice), parameters(options.args)
    files = traces.in_folder(choice.traces) if choice.traces else {}
    if options.folders:
        trace = recording.of_clients(options)
        files = {trace.stem: trace}

    kernel = options.kernel
    if not kernel and options.folders and (have_kvm() or not debian_mirrors()):
        kernel = kernels.default()      # which need not be built first
    rows = []
    for part in names:
        for boot in PARTS[part]:
            boot = replace(boot, rows=choice.rows or boot.rows,
                           gomem_args=f"{boot.gomem_args} {args['gomem']}")
            if isinstance(boot, Replay) and files:
                boot = replace(boot, files=files, memory=0)
            rows += _measure(part, boot, kernel, choice.boots)
    if options.folders:
        print(_verdict(trace.stem, traces.length(trace), rows))
    if choice.json:
        choice.json.write_text(json.dumps(
            {"kernel": options.kernel or rows[0].kernel, "kvm": have_kvm(),
             "rows": [asdict(row) for row in rows]}, indent=1) + "\n")
    if choice.chart:
        choice.chart.write_text(report.chart(rows))


def stock() -> list[Machinery]:
    return [Machinery()]
