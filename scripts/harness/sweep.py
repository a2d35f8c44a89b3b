# SPDX-License-Identifier: GPL-2.0
"""FAIL_EACH=1: judge the rounds, each of which has failed one call stack."""

import contextlib
import os
import re
import time
from dataclasses import dataclass
from typing import Callable, Optional

from . import leaks
from .host import Error, say
from .ktap import Report
from .lines import FRAME
from .rounds import Round
from .trial import Trial


@dataclass
class Finding:
    kind: str           # crash, hang, warning or leak
    text: str
    frames: list[str]   # of the crash or the leak


@dataclass
class Outcome:
    stack_id: str
    stack: list[str]    # of the allocation that was failed
    remark: str         # what the module made of that
    finding: Optional[Finding]
    checked: bool       # for leaks, which takes an unload


def _trace(lines: list[str]) -> list[str]:
    """The lines with frames in the kernel's reports, less its guesses."""
    frames = [line.strip() for line in lines if re.search(r"\+0x\w+/0x", line)
              and not line.startswith(("gomem:  ", "WARNING:"))]
    sure = [frame for frame in frames if "? " not in frame]
    # Without frame pointers, User Mode Linux guesses all but the first.
    return sure if len(sure) > 1 else sure + [
        frame for frame in frames if "? " in frame]


class Sweep:
    def __init__(self, trial: Trial, report: Report,
                 repeat: Callable[[str, Optional[int]], str]) -> None:
        """repeat() makes the command for a stack's ID and a time limit."""
        self.trial, self.report, self.repeat = trial, report, repeat
        self.outcomes: list[Outcome] = []
        self.plain: Optional[Round] = None
        self.usual: list[leaks.Leak] = []

    def _trouble(self, round: Round) -> Optional[Finding]:
        alarms, frames = round.alarms(), _trace(round.lines)
        if round.ending == "crash":
            return Finding("crash", [*alarms, "the guest died"][0], frames)
        if round.ending == "hang":
            return Finding("hang", f"not done after {round.seconds:.0f} s",
                           frames)
        return Finding("warning", alarms[0], frames) if alarms else None

    def _judge(self, round: Round) -> Outcome:
        failures, finding = round.failures(), self._trouble(round)
        new = leaks.beyond(leaks.find(round.lines, self.trial.annotate),
                           self.usual)
        if new and not finding:
            more = f", and {len(new) - 1} more leaks" * (len(new) > 1)
            finding = Finding("leak", new[0].text + more, new[0].frames)
        # A command that stops halfway may fail to undo what it has set up.
        if "unload" in failures and "work" not in failures and not finding:
            finding = Finding("leak", failures["unload"], [])
        remark = ("clean; the load fails" if "load" in failures else
                  "clean; EXEC fails" if "work" in failures else "clean")
        if "unload" in failures:
            remark = "EXEC fails and leaves the module in use; leaks unchecked"
        return Outcome(round.stack_id(), round.failed_stack(), remark, finding,
                       "unload" not in failures)

    def _blame_last(self, round: Round) -> None:
        """A round has gone wrong by itself: the one before has done harm."""
        finding = self._trouble(round)
        if not finding and (why := round.failures().get("load")):
            finding = Finding("leak", why, [])
        if finding and not self.outcomes[-1].finding:
            finding.text = f"in the next round: {finding.text}"
            self.outcomes[-1].finding = finding
            self._announce()

    def _announce(self) -> None:
        last = self.outcomes[-1]
        verdict = last.finding.kind.upper() if last.finding else last.remark
        print(f"Round {len(self.outcomes)} fails the allocation in "
              f"{self._where(last.stack)}: {verdict}", flush=True)

    def _start(self, plain: Round) -> None:
        self.plain = plain
        if self.trial.judge(plain, self.report):
            raise Error("FAIL_EACH needs a run that passes when no allocation "
                        "fails")
        self.usual = leaks.find(plain.lines, self.trial.annotate)
        self.trial.quiet = True
        self.trial.guest.env["TRIED"] = "-"     # for the next boot
        self.trial.round_limit = (self.trial.options.timeout
                                  or 30 + 10 * plain.seconds)
        print("Now each round fails one allocation, at a call stack that has "
              "not had its turn.", flush=True)

    def _boot(self) -> bool:
        """Judge rounds until the guest is spoilt. Return whether all is done.

        The guest's own loop ends with a round that has no stack to fail.
        """
        earlier = len(self.outcomes)
        fresh = bool(self.plain)    # nothing has run in this guest yet
        with contextlib.closing(self.trial.rounds()) as rounds:
            for round in rounds:
                if not self.plain:
                    self._start(round)
                    continue
                if why := round.failures().get("setup"):
                    raise Error(f"{why} (the console is in {self.trial.log})")
                if round.stack_id() and not round.alarmed_before_injection():
                    self.outcomes.append(self._judge(round))
                    self.trial.guest.env["TRIED"] += f" {round.stack_id()}"
                    self._announce()
                    if round.ending != "done" or not self.outcomes[-1].checked:
                        return False
                elif not (round.failures() or self._trouble(round)):
                    return True
                elif fresh:
                    trouble = self._trouble(round)
                    raise Error(
                        "FAIL_EACH cannot go on: with no allocation failed, "
                        + "; ".join([*round.failures().values(),
                                     *([trouble.text] if trouble else [])])
                        + f" (the console is in {self.trial.log})")
                else:
                    if len(self.outcomes) > earlier:
                        self._blame_last(round)
                    elif trouble := self._trouble(round):
                        raise Error("with no allocation failed, a second "
                                    f"round ends in: {trouble.text} (the "
                                    f"console is in {self.trial.log})")
                    return False
                fresh = False
        raise Error(f"the guest ended early; see {self.trial.log}")

    def _places(self, frames: list[str]) -> list[str]:
        """Of the user's own frames, as "FUNCTION at FILE:LINE"."""
        places = []
        for frame in filter(self.trial.annotate.is_ours, frames):
            match, where = FRAME.search(frame), self.trial.annotate.at(frame)
            if match:
                places.append(match[1] + f" at {where}" * bool(where))
        return list(dict.fromkeys(places))

    def _where(self, frames: list[str]) -> str:
        """The innermost place, with no more of its path than the name."""
        places = self._places(frames) or re.findall(r"([\w.]+)\+0x",
                                                    "".join(frames[:1]))
        place: str = [*places, "-"][0].partition(", inlined at ")[0]
        function, at, path = place.partition(" at ")
        return function + at + os.path.basename(path)

    def _describe(self, outcome: Outcome, finding: Finding) -> str:
        def stack(label: str, frames: list[str]) -> list[str]:
            places = self._places(frames)[:3] or frames[:1]
            return [f"  {'called from' if n else label:>17}: {place}"
                    for n, place in enumerate(places)]

        label = "leaked allocation" if finding.kind == "leak" else finding.kind
        limit = self.trial.options.timeout
        if finding.kind == "hang":
            limit = int(self.trial.round_limit)
        return "\n".join([
            f"{finding.kind}: {self.trial.annotate(finding.text)}",
            *stack("failed allocation", outcome.stack),
            *stack(label, finding.frames),
            f"  {'to repeat it':>17}: {self.repeat(outcome.stack_id, limit)}"])

    def _conclude(self, seconds: float) -> None:
        table = [("ROUND", "FINDING", "FAILED ALLOCATION", "LEAK OR FAULT")]
        for n, outcome in enumerate(self.outcomes, 1):
            where = self._where(outcome.stack)
            name = f"fail_stack={outcome.stack_id} {where}"
            if not (finding := outcome.finding):
                self.report.add(name, notes=[outcome.remark],
                                skip=not outcome.checked)
                continue
            text = self._describe(outcome, finding)
            print(f"\nRound {n}, {text}")
            self.report.add(name, [text], shown=True)
            table.append((str(n), finding.kind, where,
                          self._where(finding.frames)))

        def count(n: int, noun: str) -> str:
            return f"{n} {noun}{'s' * (n != 1)}"

        boots = self.trial.boots - self.trial.lost_boots
        print(f"\nFailed {count(len(self.outcomes), 'call stack')}, in "
              f"{seconds:.0f} s and {count(boots, 'boot')}: "
              f"{count(len(table) - 1, 'finding')}.")
        if unchecked := sum(not (outcome.checked or outcome.finding)
                            for outcome in self.outcomes):
            print(f"In {count(unchecked, 'round')} EXEC failed and left the "
                  "module in use, so leaks could not be looked for.")
        widths = [max(map(len, column)) for column in zip(*table)]
        for row in table if table[1:] else []:
            print("  ".join(map(str.ljust, row, widths)).rstrip())

    def run(self) -> None:
        start = time.monotonic()
        try:
            while not self._boot():
                say("booting again, to go on from a clean kernel")
        finally:
            if self.outcomes:
                self._conclude(time.monotonic() - start)
        if not self.outcomes:
            raise Error("FAIL_EACH found no allocation to fail. A module that "
                        "calls kmalloc needs DROPIN=1, and most need an "
                        "EXEC='command' that puts them to work")
