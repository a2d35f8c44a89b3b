#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-2.0
"""The work behind the Makefile's targets; see "make help"."""

import argparse
import os
import platform
import sys
from pathlib import Path
from typing import Iterable

from harness import (clients, compdb, coverage, kernels, lint, matrix,
                     results)
from harness.guest import Guest
from harness.host import BUILD, Error, say
from harness.trial import Trial, parameters


def client_folders(args: argparse.Namespace) -> list[Path]:
    if args.dropin not in ("", "0", "1"):
        raise Error(f"DROPIN is 0 or 1, not '{args.dropin}'")
    folders = clients.folders(args.client, args.caller)
    if args.dropin == "1" and not folders:
        raise Error("DROPIN=1 needs CLIENT=<folder>")
    for folder in folders:
        clients.Client(folder)      # refuse it before a kernel is built
    return folders


def run_clients(args: argparse.Namespace) -> None:
    trial = Trial(args.command, args.kernel, client_folders(args), args.args,
                  args.dropin == "1")
    if args.command == "shell":
        trial.shell()
    else:
        trial.run()


def conclude(total: results.Results) -> None:
    for failure in total.failures:
        print(f"FAILED {failure}")
    if total.skipped:
        say(f"{total.skipped} do not apply to their kernel and were skipped")
        total.skipped = 0
    print(total)
    sys.exit(bool(total.failures))


def run_tests(scenarios: Iterable[matrix.Test]) -> None:
    total = results.Results()
    for scenario in scenarios:
        try:
            total.add(scenario.run(), scenario.name)
        except Error as error:
            total.failures.append(f"{scenario.name}: {error}")
    conclude(total)


def quickest_kernel() -> str:
    """User Mode Linux, if this machine can build it and lets it start."""
    if platform.machine() != "x86_64":
        return "debug"
    log, stamp = BUILD / "logs/uml-start.log", BUILD / "uml-starts"
    try:
        guest = Guest(kernels.get("uml"), Path(os.devnull), timeout=120)
        if not stamp.exists():
            if results.alarms(guest.run(log)):
                raise Error(f"it does not start here; see {log}")
            stamp.touch()
    except Error as error:
        say(f"using the debug kernel instead of User Mode Linux: {error}")
        return "debug"
    return "uml"


def run_kunit(args: argparse.Namespace) -> None:
    folders, given = client_folders(args), parameters(args.args)
    kernel, suite = args.kernel or quickest_kernel(), args.suite
    if not kernels.get(kernel).has("KUNIT"):
        raise Error(f"{kernel} has no KUnit; try KERNEL=uml or KERNEL=debug")
    if folders:
        conclude(Trial("test", kernel, folders, args.args,
                       args.dropin == "1").test(suite))
    if len(given) > 1:
        raise Error("ARGS names a module, and there is no CLIENT")
    if suite and not suite.startswith("gomem"):
        suite = f"gomem_{suite}"
    run_tests([matrix.host_side("suites").kunit(
        kernel, args=given["gomem"],
        append=f"kunit.filter_glob={suite}" if suite else "")])


def run_matrix(args: argparse.Namespace) -> None:
    known = matrix.stock() if args.set == "stock" else matrix.everything()
    chosen = [scenario for scenario in known if args.only in scenario.name]
    if not chosen:
        raise Error(f"no test's name contains '{args.only}'; there are "
                    + ", ".join(scenario.name for scenario in known))
    run_tests(chosen)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    commands = parser.add_subparsers(dest="command", required=True)

    client = argparse.ArgumentParser(add_help=False)
    for option in "--client", "--args", "--dropin":
        client.add_argument(option, default="")
    client.add_argument("--caller", type=Path, default=Path())

    for name in "run", "shell":
        command = commands.add_parser(name, parents=[client])
        command.add_argument("--kernel", default="stock-6.12")
        command.set_defaults(action=run_clients)

    command = commands.add_parser("test", parents=[client])
    command.add_argument("--kernel", default="")
    command.add_argument("--suite", default="")
    command.set_defaults(action=run_kunit)

    command = commands.add_parser("compdb", parents=[client])
    command.add_argument("--kernel", default="stock-6.12")
    command.set_defaults(action=lambda args: compdb.write(
        args.kernel, client_folders(args), args.dropin == "1"))

    command = commands.add_parser("matrix")
    command.add_argument("set", choices=["stock", "all"])
    command.add_argument("--only", default="")
    command.set_defaults(action=run_matrix)

    command = commands.add_parser("bench")
    command.add_argument("--kernel", default="")
    command.add_argument("--parts", default="")
    command.add_argument("--rows", default="")
    command.add_argument("--boots", type=int, default=3)
    command.add_argument("--json", type=Path)
    command.add_argument("--chart", type=Path)
    command.add_argument("--traces", type=Path)
    command.set_defaults(action=lambda args: matrix.host_side("bench").run(
        args.kernel, args.parts, args.rows, args.boots, args.json, args.chart,
        args.traces))

    command = commands.add_parser("coverage")
    command.set_defaults(action=lambda _: coverage.measure(matrix.covering()))

    command = commands.add_parser("lint")
    command.add_argument("--only", default="")
    command.set_defaults(action=lambda args: lint.lint(args.only))

    command = commands.add_parser("docs")
    command.set_defaults(action=lambda _: lint.docs())

    args = parser.parse_args()
    try:
        args.action(args)
    except (Error, OSError) as error:
        sys.exit(f"gomem: {error}")
    except KeyboardInterrupt:
        sys.exit(130)


if __name__ == "__main__":
    main()
