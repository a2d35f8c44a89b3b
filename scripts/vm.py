#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-2.0
"""The work behind the Makefile's targets; see "make help"."""

import argparse
import contextlib
import io
import os
import platform
import re
import shlex
import signal
import sys
import traceback
from dataclasses import replace
from pathlib import Path
from typing import Iterable, Iterator

from harness import (clients, compdb, coverage, kernels, lint, matrix,
                     results)
from harness.guest import Guest
from harness.host import BUILD, INSTALLED, TOP, Error, debian_mirrors, say
from harness.ktap import Report
from harness.modules import Build
from harness.scenario import Scenario
from harness.sweep import Sweep
from harness.trial import Options, Trial, parameters

# The newest release of Linux that gomem is known to build on.
NEWEST_KNOWN = [7, 3]


def switch(name: str, value: str) -> bool:
    if value not in ("", "0", "1"):
        raise Error(f"{name} is 0 or 1, not '{value}'")
    return value == "1"


def client_folders(args: argparse.Namespace) -> list[Path]:
    folders = clients.folders(args.client, args.caller)
    if switch("DROPIN", args.dropin) and not folders:
        raise Error("DROPIN=1 needs CLIENT=<folder>")
    for folder in folders:
        clients.Client(folder)      # refuse it before a kernel is built
    return folders


def chosen_kernel(args: argparse.Namespace) -> str:
    """A kernel's name or the whole path of its folder; "" if none is given."""
    if not args.kernel or kernels.is_name(args.kernel):
        return str(args.kernel)
    folder = clients.locate(args.kernel, args.caller)
    return str(folder if os.path.isdir(folder) else args.kernel)


def read_options(args: argparse.Namespace) -> Options:
    if args.leaks not in ("", "fail", "warn"):
        raise Error(f"LEAKS is fail or warn, not '{args.leaks}'")
    if not re.fullmatch(r"([1-9][0-9]{0,8})?", args.timeout):
        raise Error(f"TIMEOUT is a number of seconds, not '{args.timeout}'")
    options = Options(
        chosen_kernel(args), client_folders(args),
        [name.removesuffix(".ko").replace("-", "_")
         for name in args.modules.replace(",", " ").split()],
        args.args, args.dropin == "1", os.environ.get("GOMEM_EXEC", ""),
        switch("FAIL_EACH", args.fail_each), args.leaks == "fail",
        int(args.timeout) if args.timeout else None)
    gomem = parameters(options.args)["gomem"]
    if options.fail_each and args.command != "run":
        raise Error("FAIL_EACH=1 is for 'make run'")
    if options.fail_each and re.search(r"fail_(nth|rate|stack)=", gomem):
        raise Error("FAIL_EACH=1 chooses what fails; take fail_ out of ARGS")
    return options


def repeating(options: Options, stack_id: str, caller: Path) -> str:
    """The command that runs one round of a sweep by itself."""
    folders = list(map(str, options.folders))
    variables = {
        "CLIENT": shlex.join(folders) if folders[1:] else "".join(folders),
        "MODULES": " ".join(options.modules), "DROPIN": "1" * options.dropin,
        "KERNEL": options.kernel, "KVER": os.environ.get("KVER", ""),
        **{k: v for k, v in os.environ.items() if k.startswith("CONFIG_")},
        "ARGS": f"{options.args} fail_stack={stack_id}".strip(),
        "TIMEOUT": str(options.timeout or ""), "LEAKS": "fail"}
    words = [f"{key}={shlex.quote(value.replace('$', '$$'))}"
             for key, value in variables.items() if value]
    if options.exec:
        words.append(f"EXEC={shlex.quote(options.exec)}")
    program = ("gomem" if INSTALLED else "make" if caller.resolve() == TOP
               else shlex.join(["make", "-C", str(TOP)]))
    return " ".join([program, "run", *words])


@contextlib.contextmanager
def reporting(args: argparse.Namespace) -> Iterator[Report]:
    """Whatever happens, leave a KTAP file; and fail if it has a failure."""
    report = Report()
    path = (args.caller / os.path.expanduser(args.ktap) if args.ktap
            else BUILD / "results.ktap")
    unfinished = Report()
    unfinished.add(args.command, ["the run was cut short"])
    unfinished.write(path)
    try:
        yield report
    except BrokenPipeError:
        raise
    except (Error, OSError) as error:
        report.add(args.command, [str(error)])
    report.write(path)
    sys.stdout.flush()
    for problem in report.problems:
        say(problem)
    if report.failed:
        sys.exit(1)


def run_clients(args: argparse.Namespace) -> None:
    with reporting(args) as report:
        options = read_options(args)
        trial = Trial(args.command, replace(
            options, kernel=options.kernel or kernels.default()))
        if args.command == "shell":
            trial.shell(report)
        elif options.fail_each:
            Sweep(trial, report, lambda stack_id, timeout: repeating(
                replace(options, timeout=timeout), stack_id, args.caller)
            ).run()
        else:
            trial.run(report)


def summarize(total: results.Results) -> None:
    for failure in total.failures:
        print(f"FAILED {failure}")
    if total.skipped:
        say(f"{total.skipped} do not apply to their kernel and were skipped")
    print(replace(total, skipped=0))


def run_tests(scenarios: Iterable[matrix.Test]) -> results.Results:
    total = results.Results()
    for scenario in scenarios:
        try:
            total.add(scenario.run(), scenario.name)
        except Error as error:
            total.failures.append(f"{scenario.name}: {error}")
    return total


def quickest_kernel() -> str:
    """User Mode Linux, if this machine can build it and lets it start."""
    if not debian_mirrors():
        return "host"
    if platform.machine() != "x86_64":
        return "debug"
    log, stamp = BUILD / "logs/uml-start.log", BUILD / "uml-starts"
    try:
        if not kernels.patch_fits("uml"):
            raise Error("it would go without its patch")
        kernel = kernels.get("uml")
        if [int(n) for n in kernel.release.split(".")[:2]] > NEWEST_KNOWN:
            Build(kernel, suites=True)
        if not stamp.exists() or stamp.read_text() != str(kernel.image):
            guest = Guest(kernel, Path(os.devnull), timeout=120)
            if results.alarms(guest.run(log)):
                raise Error(f"it does not start here; see {log}")
            stamp.write_text(str(kernel.image))
    except Error as error:
        say(f"using the debug kernel instead of User Mode Linux: {error}")
        return "debug"
    return "uml"


def own_tests(options: Options, suite: str) -> list[Scenario]:
    """gomem's suites; or, where they cannot run, tests without KUnit."""
    given = parameters(options.args)
    if len(given) > 1:
        raise Error("ARGS names a module, and there is no CLIENT")
    if not kernels.get(options.kernel).has("KUNIT"):
        say(f"{options.kernel} has no KUnit, so the example and a short "
            "torture run in place of the suites")
        example = matrix.host_side("example").stock()[0]
        return [replace(example, kernel=options.kernel), matrix.host_side(
            "torture").short(options.kernel, given["gomem"])]
    if suite and not suite.startswith("gomem"):
        suite = f"gomem_{suite}"
    return [matrix.host_side("suites").kunit(
        options.kernel, args=given["gomem"],
        append=f"kunit.filter_glob={suite}" if suite else "")]


def run_kunit(args: argparse.Namespace) -> None:
    with reporting(args) as report:
        options = read_options(args)
        kernel = options.kernel = options.kernel or quickest_kernel()
        if not kernels.get(kernel).has("KUNIT") and (
                options.folders or args.suite or kernel in kernels.STOCK):
            raise Error(f"{kernel} has no KUnit; try " + (
                "KERNEL=uml or KERNEL=debug" if debian_mirrors() else
                "KERNEL=<folder>, with a kernel built with CONFIG_KUNIT"))
        if options.folders:
            total = Trial("test", options).test(args.suite, report)
        elif options.exec:
            raise Error("EXEC needs CLIENT=<folder>, or 'make run'")
        else:
            total = run_tests(own_tests(options, args.suite))
        report.add_results(total)
        summarize(replace(total, failures=total.failures + report.problems))


def run_matrix(args: argparse.Namespace) -> None:
    known = matrix.stock() if args.set == "stock" else matrix.everything()
    chosen = [scenario for scenario in known if args.only in scenario.name]
    if not chosen:
        raise Error(f"no test's name contains '{args.only}'; there are "
                    + ", ".join(scenario.name for scenario in known))
    total = run_tests(chosen)
    summarize(total)
    sys.exit(bool(total.failures))


def run_bench(args: argparse.Namespace) -> None:
    bench = matrix.host_side("bench")
    traces = clients.locate(args.traces, args.caller) if args.traces else None
    bench.run(read_options(args), bench.Choice(
        args.parts, args.rows, args.boots, traces, args.json, args.chart))


def blame_ourselves(error: Exception) -> str:
    """For a failure that nothing has foreseen."""
    message = f"unexpected {type(error).__name__}: {error}"
    with contextlib.suppress(OSError):
        log = BUILD / "logs/harness.log"
        log.parent.mkdir(parents=True, exist_ok=True)
        log.write_text(traceback.format_exc())
        message += f". This is a bug in gomem; please report it with {log}"
    return message


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    commands = parser.add_subparsers(dest="command", required=True)

    client = argparse.ArgumentParser(add_help=False)
    for option in ("kernel client modules args dropin fail-each leaks timeout "
                   "ktap").split():
        client.add_argument(f"--{option}", default="")
    client.add_argument("--caller", type=Path, default=Path())

    for name in "run", "shell":
        command = commands.add_parser(name, parents=[client])
        command.set_defaults(action=run_clients)

    command = commands.add_parser("test", parents=[client])
    command.add_argument("--suite", default="")
    command.set_defaults(action=run_kunit)

    command = commands.add_parser("compdb", parents=[client])
    command.set_defaults(action=lambda args: compdb.write(
        chosen_kernel(args) or kernels.default(), client_folders(args),
        args.dropin == "1"))

    command = commands.add_parser("matrix")
    command.add_argument("set", choices=["stock", "all"])
    command.add_argument("--only", default="")
    command.set_defaults(action=run_matrix)

    command = commands.add_parser("bench", parents=[client])
    for option in "--parts", "--rows", "--traces":
        command.add_argument(option, default="")
    command.add_argument("--boots", type=int, default=3)
    command.add_argument("--json", type=Path)
    command.add_argument("--chart", type=Path)
    command.set_defaults(action=run_bench)

    command = commands.add_parser("coverage")
    command.set_defaults(action=lambda _: coverage.measure(matrix.covering()))

    command = commands.add_parser("lint")
    command.add_argument("--only", default="")
    command.set_defaults(action=lambda args: lint.lint(args.only))

    command = commands.add_parser("docs")
    command.set_defaults(action=lambda _: lint.docs())

    args = parser.parse_args()
    # So that a guest is ended, and the terminal restored.
    for number in signal.SIGTERM, signal.SIGHUP:
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, lambda number, _: sys.exit(128 + number))
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    try:
        args.action(args)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
        sys.exit(128 + signal.SIGPIPE)
    except (Error, OSError) as error:
        sys.exit(f"gomem: {error}")
    except KeyboardInterrupt:
        sys.exit(130)
    except Exception as error:
        sys.exit(f"gomem: {blame_ourselves(error)}")


if __name__ == "__main__":
    main()
