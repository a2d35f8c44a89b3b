# SPDX-License-Identifier: GPL-2.0
"""Run a user's modules in a guest: "make run", "shell" and "test CLIENT="."""

import os
import re
import shlex
import shutil
import sys
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Generator, Iterator, Optional

from . import console, hostfiles, kernels, kmod, leaks, results
from .clients import Client, load_order, module_name
from .console import Console, Line
from .guest import SCRIPTS, Guest, must_boot_again
from .host import BUILD, TOP, Error, need, say
from .ktap import Report
from .lines import Annotator
from .modules import Build
from .rounds import Round

EXAMPLE = TOP / "Documentation/example"
TIMEOUT = 600
BOOT_TIMEOUT = 300

# See scripts/guest/run.sh.
START = re.compile(r"Linux \S+, \d+ CPUs")
MARK = re.compile(r"gomem-test: (\w+) ?(.*)")
NOISE = re.compile(r"gomem-test: |taint(s|ing) kernel|^(tsc|clocksource|evm|"
                   r"hrtimer|random|input|stackdepot): |^gomem: (gomem stays "
                   r"loaded|protection of .*: page guard,? and)|^epollctl ")

# For User Mode Linux: see gomem/base/failstack.c.
FRAME_POINTERS = ["KCFLAGS=-fno-omit-frame-pointer -DGOMEM_FRAME_POINTERS"]

HOW_TO_READ = ("Under each 'live_bytes' is a call stack that has leaked: "
               "live_ counts what is left of its objects, total_ all it made.")
NOT_COUNTED = ("Leaks are looked for in gomem's heaps and in vmalloc; not "
               "counted are pages, skbs, per-CPU memory and whatever else the "
               "kernel allocates for a module.")


@dataclass
class Options:
    """The variables of make; Documentation/running.rst explains them."""

    kernel: str
    folders: list[Path]
    modules: list[str]
    args: str
    dropin: bool
    exec: str
    fail_each: bool
    leaks_fail: bool
    timeout: Optional[int]


def parameters(text: str) -> dict[str, str]:
    """By module, as insmod takes them. NAME.key=value is not for gomem."""
    try:
        words = shlex.split(text)
    except ValueError as error:
        raise Error(f"ARGS: {str(error).lower()} in {text}")
    found = {"gomem": ""}
    for word in words:
        key, equals, value = word.partition("=")
        module, _, key = key.rpartition(".")
        module = module.replace("-", "_") or "gomem"
        value = f'"{value}"' if re.search(r"\s", value) else value
        found[module] = f"{found.get(module, '')} {key}{equals}{value}".strip()
    return found


def _build(options: Options) -> Build:
    kernel = kernels.get(options.kernel)
    if options.fail_each or "fail_stack" in options.args:
        if kernel.is_uml and not kernel.has("FRAME_POINTER"):
            return Build(kernel, "frames", FRAME_POINTERS)
        if not (kernel.has("STACKTRACE") and kernel.has("KALLSYMS")):
            raise Error(f"{kernel.name} cannot tell call stacks apart: that "
                        "takes CONFIG_STACKTRACE and CONFIG_KALLSYMS")
    return Build(kernel)


class Trial:
    """The folders' modules, or else the example, built and ready to boot."""

    def __init__(self, command: str, options: Options) -> None:
        self.command, self.options = command, options
        own = bool(options.folders)
        clients = [Client(folder) for folder in options.folders or [EXAMPLE]]
        given = parameters("debug=track " * (own or options.fail_each)
                           + options.args)
        self.build = _build(options)
        kernel = self.build.kernel
        need("binutils")
        for n, client in enumerate(clients):
            client.build(self.build, options.dropin, clients[:n],
                         options.modules)
        order = load_order(self.build, clients, options.modules)
        self.annotate = Annotator(clients, kernel.arch)
        self.ours = [name for name in map(module_name, order)
                     if name in self.annotate.owners]
        for name in given.keys() - {"gomem", *map(module_name, order)}:
            raise Error(f"ARGS: no module is called {name}; there are "
                        + ", ".join(["gomem", *self.ours]))

        self.log = BUILD / "logs" / f"{command}-{kernel.name}.log"
        self.terminal = (console.at_terminal() and not options.fail_each
                         and (command == "shell" or os.isatty(1)))
        self.quiet = False      # show nothing of the console
        self.round_limit: float = options.timeout or TIMEOUT    # seconds
        self.boots = 0
        self.lost_boots = 0     # those that died of a fault of QEMU's
        columns, rows = shutil.get_terminal_size()
        self.guest = Guest(
            kernel, SCRIPTS / "run.sh", self.build.modules + order,
            files={f"/{name}": SCRIPTS / name
                   for name in ("figures.sh", "vmalloc.sh")},
            append=f"quiet kasan_multi_shot {console.BOOT_ARGS} "
            + console.LEVELS * (not kernel.is_uml),
            host_files=self._host_files(),
            env={"COMMAND": command, "OWN": "1" * own, "EXEC": options.exec,
                 "MODULES": " ".join(ko.stem for ko in order),
                 "CLIENTS": " ".join(self.ours), "TRIED": "", "INBOX": "",
                 "FAIL_EACH": "1" * options.fail_each,
                 "TERMINAL": f"{rows} {columns}" * self.terminal,
                 "TERM": os.environ.get("TERM", "vt100") if self.terminal
                 else "dumb", "HOST_CWD": str(clients[0].copy),
                 **{f"ARGS_{name}": text for name, text in given.items()}})
        if kernel.is_uml:
            # Its spinlocks crawl when a waiter's thread has no core to run on.
            self.guest.cpus = min(self.guest.cpus,
                                  len(os.sched_getaffinity(0)))
        elif self.guest.host_files:
            self.guest.memory = 2048    # the overlay is in memory

    def _host_files(self) -> bool:
        """EXEC needs them. Without it they bring modprobe, if they can."""
        if not (self.options.exec or self.options.folders
                or self.command == "shell"):
            return False
        kernel = self.build.kernel
        try:
            for ko in kmod.with_dependencies(kernel,
                                             hostfiles.modules(kernel)):
                if module_name(ko) in self.ours:
                    raise Error(f"the guest needs the kernel's own {ko.stem} "
                                "to see this machine's files; rename yours")
        except Error as error:
            if self.options.exec:
                raise Error(f"EXEC: {error}") from error
            if self.command == "shell":
                say(f"the guest has only busybox: {error}")
            return False
        return True

    def _show(self, line: Line) -> None:
        mark = MARK.match(line.text)
        if self.quiet:
            return
        if not line.from_kernel:
            print(line.text)
        elif area := leaks.vmalloc_area(line.text, self.annotate):
            print(f"gomem: {area.text}")
            for frame in area.frames:
                print(f"gomem:     {self.annotate(frame)}")
        elif mark and mark[1] == "round" and self.options.folders:
            print(f"Loading {', '.join(self.ours)}."
                  + " MODULES= chooses among them." * (
                      len(self.ours) > 1 and not self.options.modules))
        elif mark and mark[1] == "exec":
            print(f"Running: {self.options.exec}")
        elif not NOISE.search(line.text):
            print(self.annotate(line.text))
        sys.stdout.flush()

    def _follow(self, guest: Console) -> Iterator[Round]:
        """Show the console, less the kernel's own start, and split it up."""
        round, started, finished = Round(), False, False
        for line in guest.lines():
            started = started or bool(START.match(line.text))
            if started:
                self._show(line)
            if not line.from_kernel:
                continue
            round.lines.append(line.text)
            mark = MARK.match(line.text)
            if not mark:
                continue
            if mark[1] == "round":
                round.start = time.monotonic()
                guest.allow(self.round_limit)
            elif mark[1] == "input" and mark[2] == "off":
                guest.input_off()
                guest.allow(self.round_limit)
            elif mark[1] == "input":
                guest.input_on(self.terminal, signals=mark[2] != "prompt")
                if mark[2] == "prompt":
                    guest.allow(None)
            elif mark[1] == "done" or (mark[1] == "exit" and not finished):
                round.ending = "done"
                round.seconds = time.monotonic() - round.start
                if mark[1] == "exit" and mark[2] != "0":
                    round.lines.append("gomem-test: failed setup the guest's "
                                       f"script exited with {mark[2]}")
                yield round
                round, finished = Round(), not self.options.fail_each
            if mark[1] == "exit":
                return
        round.seconds = time.monotonic() - round.start
        if guest.timed_out:
            round.ending = "hang"
            round.lines += self._blocked(guest)
        elif not round.lines and not started:
            raise Error(f"{self.build.kernel.name} does not start; its "
                        f"console is in {self.log}")
        yield round

    def _blocked(self, guest: Console) -> list[str]:
        """Ask a guest that hangs where: the frames in the user's modules."""
        frames: list[str] = []
        # The tasks that run, those that are blocked, and all.
        for key in "" if self.build.kernel.is_uml else "lwt":
            frames = frames or [line.text for line in guest.sysrq(key)
                                if self.annotate.is_ours(line.text)]
        if frames and not self.quiet:
            print("The guest hangs in:", *map(self.annotate, frames), sep="\n")
        return frames

    def rounds(self) -> Generator[Round, None, None]:
        """Boot the guest. A later boot adds to the log of the first."""
        self.log.parent.mkdir(parents=True, exist_ok=True)
        if not self.boots:
            say(f"booting {self.build.kernel.name}")
        for attempt in 1, 2, 3:
            self.boots += 1
            with self.log.open("a" if self.boots > 1 else "w", 1) as log, \
                    self.guest.started() as process:
                guest = Console(process, log, self.round_limit,
                                levels=not self.build.kernel.is_uml)
                guest.allow(BOOT_TIMEOUT)
                try:
                    for round in self._follow(guest):
                        if attempt < 3 and must_boot_again(
                                round.lines, self.log, self.boots):
                            self.lost_boots += 1
                            break
                        yield round
                    else:
                        return
                finally:
                    guest.input_off()

    def _only_round(self) -> Round:
        first, *rest = self.rounds()
        for later in rest:      # the guest has died on its way out
            first.lines += later.lines
            first.ending = later.ending
        return first

    def _judge_leaks(self, round: Round, report: Report) -> None:
        found = leaks.find(round.lines, self.annotate)
        users = [match[2] for match in map(MARK.match, round.lines)
                 if match and match[1] == "unloaded"]
        if any(leak.frames and leak.key[0] != "vmalloc" for leak in found):
            print(HOW_TO_READ)
        if self.options.folders and users and (found or users[0]):
            if not found:
                print(f"Unloaded {users[0]}: no leaks.")
            elif not self.options.leaks_fail:
                print("LEAKS=fail would make these leaks fail the run.")
            print(NOT_COUNTED, flush=True)
        notes = ["\n  ".join([leak.text, *map(self.annotate, leak.frames)])
                 for leak in found]
        report.add("leaks", ["memory has leaked, and LEAKS=fail"]
                   if found and self.options.leaks_fail else [], notes,
                   skip=not users)

    def judge(self, round: Round, report: Report) -> bool:
        """Report a round with no sweep. Did anything but a leak fail it?"""
        failures = round.failures()
        faults = [self.annotate(line) for line in round.alarms()]
        if round.ending == "hang":
            faults.append(f"the guest was stopped after {round.seconds:.0f} "
                          "s; TIMEOUT=<seconds> allows more")
        elif round.ending == "crash":
            faults.append("the guest crashed")
        if faults:
            faults = ["; ".join(faults) + f" (the console is in {self.log})"]
        marks = {match[1] for match in map(MARK.match, round.lines) if match}
        if "setup" in failures:
            report.add("boot", [f"{failures['setup']} (see {self.log})"])
        for step, name, passed in (
                ("load", "load", marks & {"exec", "input", "unloaded"}),
                ("work", "EXEC", "executed" in marks),
                ("unload", "unload", "unloaded" in marks)):
            if step != "work" or self.options.exec:
                report.add(name, [failures[step]] if step in failures else [],
                           skip=not passed)
        report.add("kernel log", faults)
        self._judge_leaks(round, report)
        return bool(failures or faults)

    def run(self, report: Report) -> None:
        self.judge(self._only_round(), report)

    def shell(self, report: Report) -> None:
        if not self.options.folders:
            self.guest.modules += self.build.client("Documentation/leak")
        self.guest.inbox = BUILD / "debugfs"
        self.guest.env["INBOX"] = str(self.guest.inbox)
        shutil.rmtree(self.guest.inbox, ignore_errors=True)
        self.run(report)

    def test(self, suite: str, report: Report) -> results.Results:
        """The tests' own results are for the caller to report."""
        self.guest.enable_kunit()
        if suite:
            self.guest.append += f" kunit.filter_glob={suite}"
        round = self._only_round()
        broken = self.judge(round, report)
        found = results.parse_tests(round.lines)
        if not (found.passed or found.failures or found.skipped or broken):
            raise Error("no test ran: the client has no KUnit suite"
                        + (f" that matches '{suite}'" if suite else
                           "; register one with kunit_test_suite()"))
        return found
