# SPDX-License-Identifier: GPL-2.0
"""Run a user's modules in a guest: "make run", "shell" and "test CLIENT="."""

import os
import re
import shlex
from pathlib import Path

from . import kernels, results
from .clients import Client, load_order, module_name
from .guest import SCRIPTS, Guest
from .host import BUILD, TOP, Error, say
from .lines import Annotator
from .modules import Build

EXAMPLE = TOP / "Documentation/example"

# See scripts/guest/run.sh.
START = re.compile(r"Linux \S+, \d+ CPUs")
FAILURE = re.compile(r"gomem-test: failed (.*)")
NOISE = re.compile(r"gomem-test: |taint(s|ing) kernel|^(tsc|clocksource|"
                   r"hrtimer|random|input|stackdepot): ")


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


class Trial:
    """The folders' modules, or else the example, built and ready to boot."""

    def __init__(self, command: str, kernel: str, folders: list[Path],
                 args: str, dropin: bool) -> None:
        clients = [Client(folder) for folder in folders or [EXAMPLE]]
        given = parameters(("debug=track " if folders else "") + args)
        self.build = Build(kernels.get(kernel))
        for n, client in enumerate(clients):
            client.build(self.build, dropin, clients[:n])
        order = load_order(self.build, clients)
        ours = [module_name(ko) for client in clients for ko in client.modules]
        for name in given.keys() - {"gomem", *map(module_name, order)}:
            raise Error(f"ARGS: no module is called {name}; there are "
                        + ", ".join(["gomem", *ours]))

        self.annotate = Annotator(clients, self.build.kernel.arch)
        self.log = BUILD / "logs" / f"{command}-{kernel}.log"
        self.guest = Guest(
            self.build.kernel, SCRIPTS / "run.sh", self.build.modules + order,
            append="quiet kasan_multi_shot", timeout=600, env={
                "COMMAND": command, "OWN": "1" if folders else "",
                "MODULES": " ".join(ko.stem for ko in order),
                "CLIENTS": " ".join(ours),
                **{f"ARGS_{name}": text for name, text in given.items()}})
        if self.build.kernel.is_uml:
            # Its spinlocks crawl when a waiter's thread has no core to run on.
            self.guest.cpus = min(self.guest.cpus,
                                  len(os.sched_getaffinity(0)))

    def _boot(self) -> list[str]:
        """Show the console, less the kernel's own start and end."""
        showing = False

        def show(line: str) -> None:
            nonlocal showing
            showing = bool(showing or START.match(line)) \
                and not results.EXIT.search(line)
            if showing and not NOISE.search(line):
                print(self.annotate(line), flush=True)

        say(f"booting {self.build.kernel.name}")
        lines = self.guest.run(self.log, show)
        for failure in filter(None, map(FAILURE.search, lines)):
            raise Error(failure[1])
        return lines

    def run(self) -> None:
        if problems := results.alarms(self._boot()):
            raise Error("; ".join(map(self.annotate, problems))
                        + f" (the console is in {self.log})")

    def shell(self) -> None:
        if not self.guest.env["OWN"]:
            self.guest.modules += self.build.client("Documentation/leak")
        self.guest.inbox = BUILD / "debugfs"
        self.guest.env |= {"LOGLEVEL": "5", "INBOX": str(self.guest.inbox)}
        say(f"booting {self.build.kernel.name}")
        if failure := self.guest.interact():
            raise Error(failure)

    def test(self, suite: str) -> results.Results:
        if suite:
            self.guest.append += f" kunit.filter_glob={suite}"
        found = results.parse(self._boot(), may_be_empty=True)
        if not (found.passed or found.failures or found.skipped):
            raise Error("no test ran: the client has no KUnit suite"
                        + (f" that matches '{suite}'" if suite else
                           "; register one with kunit_test_suite()"))
        return found
