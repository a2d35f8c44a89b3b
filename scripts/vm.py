#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-2.0
"""The work behind the Makefile's targets; see "make help"."""

import argparse
import sys
from pathlib import Path
from typing import Iterable

from harness import coverage, lint, matrix, results
from harness.guest import SCRIPTS
from harness.host import BUILD, Error, say
from harness.scenario import Scenario


def run_example(args: argparse.Namespace) -> None:
    leak = ["Documentation/leak"] if args.command == "shell" else []
    scenario = Scenario(SCRIPTS / "run.sh", args.kernel,
                        clients=["Documentation/example", *leak],
                        env={"LOGLEVEL": "4"}, append="quiet", timeout=120)
    guest = scenario.guest()
    say(f"booting {args.kernel}")
    if args.command == "shell":
        guest.env["INTERACTIVE"] = "1"
        guest.inbox = BUILD / "debugfs"
        guest.interact()
        return

    def show(line: str) -> None:
        if not results.EXIT.search(line) and "reboot: " not in line:
            print(line, flush=True)

    problems = results.alarms(guest.run(scenario.log, show))
    if problems:
        raise Error("; ".join(problems))


def run_tests(scenarios: Iterable[matrix.Test]) -> None:
    total = results.Results()
    for scenario in scenarios:
        try:
            total.add(scenario.run(), scenario.name)
        except Error as error:
            total.failures.append(f"{scenario.name}: {error}")
    for failure in total.failures:
        print(f"FAILED {failure}")
    if total.skipped:
        say(f"{total.skipped} do not apply to their kernel and were skipped")
        total.skipped = 0
    print(total)
    sys.exit(bool(total.failures))


def run_kunit(args: argparse.Namespace) -> None:
    suite = args.suite
    if suite and not suite.startswith("gomem"):
        suite = f"gomem_{suite}"
    run_tests([matrix.host_side("suites").kunit(
        args.kernel, append=f"kunit.filter_glob={suite}" if suite else "")])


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

    for name in "run", "shell":
        command = commands.add_parser(name)
        command.add_argument("--kernel", default="stock-6.12")
        command.set_defaults(action=run_example)

    command = commands.add_parser("test")
    command.add_argument("--kernel", default="debug")
    command.add_argument("--suite")
    command.set_defaults(action=run_kunit)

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
    command.set_defaults(action=lambda args: matrix.host_side("bench").run(
        args.kernel, args.parts, args.rows, args.boots, args.json, args.chart))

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
