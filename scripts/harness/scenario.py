# SPDX-License-Identifier: GPL-2.0
"""One boot of a guest that runs tests."""

import re
import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import Callable, Optional, Sequence

from . import kernels, results
from .guest import Guest
from .host import BUILD, say
from .modules import Build


@dataclass
class Scenario:
    script: Path                # for the guest; it gives the test its name
    kernel: str
    variant: str = ""           # tells apart boots of one script and kernel
    clients: Sequence[str] = ()                     # folders with modules
    suites: bool = False        # add gomem_kunit to the modules
    env: dict[str, str] = field(default_factory=dict)
    append: str = ""
    cpus: int = 4
    memory: int = 1024
    timeout: int = 900
    host_files: bool = False    # these two are Guest's
    outbox: Optional[Path] = None
    # To add files or modules to the guest, and to test what it printed.
    prepare: Optional[Callable[[Build, Guest], None]] = None
    examine: Optional[Callable[[list[str]], results.Results]] = None

    @property
    def name(self) -> str:
        return "-".join(filter(
            None, (self.script.stem, self.variant,
                   kernels.label(self.kernel))))

    @property
    def log(self) -> Path:
        return BUILD / "logs" / f"{self.name}.log"

    def guest(self, build: Optional[Build] = None) -> Guest:
        build = build or Build(kernels.get(self.kernel), suites=self.suites)
        modules = [ko for name in self.clients for ko in build.client(name)]
        guest = Guest(build.kernel, self.script,
                      build.modules + modules, env=dict(self.env),
                      append=self.append, cpus=self.cpus, memory=self.memory,
                      timeout=self.timeout, host_files=self.host_files,
                      outbox=self.outbox)
        if self.suites:
            guest.enable_kunit()
        if self.prepare:
            self.prepare(build, guest)
        return guest

    def run(self, build: Optional[Build] = None) -> results.Results:
        guest = self.guest(build)
        say(f"booting {self.name}; its console is in {self.log}")
        start = time.monotonic()
        lines = guest.run(self.log, _show_progress)
        found = results.parse(lines, may_be_empty=bool(self.examine))
        if self.examine and not found.failures:
            found.add(self.examine(lines), "on the host")
            if not (found.passed or found.failures):
                found.failures.append("no test ran")
        say(f"{self.name}: {found} ({time.monotonic() - start:.0f} s)")
        return found


def _show_progress(line: str) -> None:
    if re.match(r"ok |\s*not ok |# failed|.*(EXPECTATION|ASSERTION)", line):
        print(f"  {line}", flush=True)
