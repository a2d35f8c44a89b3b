# SPDX-License-Identifier: GPL-2.0
"""Judge a guest by its console: KTAP results, and anything alarming."""

import re
from dataclasses import dataclass, field

ALARM = re.compile(
    r"BUG:|WARNING:|Oops|Kernel panic|UBSAN:|general protection|"
    r"INFO: .*(stall|blocked|non-static key)|page allocation failure|"
    r"vmalloc error|invoked oom-killer|Bad page|violated:|segfault at|"
    r"kmemleak: "
    r"(\d+ new|Cannot|Freeing|Trying|Kernel memory leak detector disabled)")
RESULT = re.compile(r"\s*(not )?ok \d+ (?:- )?([^#]*)(# SKIP)?")
SUBTEST = re.compile(r"\s*# Subtest: (\S+)")
PLAN = re.compile(r"\s*1\.\.(\d+)$")

# A test that provokes a report announces it; an empty pattern ends that.
ALLOW = re.compile(r"gomem-test: allow ?(.*)")
EXIT = re.compile(r"gomem-test: exit (\d+)")


@dataclass
class Subtest:
    name: str
    planned: int = 0
    seen: int = 0
    failures_before: int = 0


@dataclass
class Results:
    passed: int = 0
    skipped: int = 0
    failures: list[str] = field(default_factory=list)
    # Of the tests in a console that did not fail, and if they were skipped.
    names: list[tuple[str, bool]] = field(default_factory=list)

    def add(self, other: "Results", label: str) -> None:
        self.passed += other.passed
        self.skipped += other.skipped
        self.names += other.names
        self.failures += [f"{label}: {text}" for text in other.failures]

    def __str__(self) -> str:
        return (f"{self.passed} passed, {len(self.failures)} failed"
                + (f", {self.skipped} skipped" if self.skipped else ""))


def unexpected(lines: list[str]) -> list[str]:
    """The kernel's reports that no test has announced."""
    found, allowed = [], ""
    for line in lines:
        if match := ALLOW.search(line):
            allowed = match[1]
        elif ALARM.search(line) and not (allowed and re.search(allowed, line)):
            found.append(line.strip())
    return found


def alarms(lines: list[str]) -> list[str]:
    """What went wrong with the guest itself, whatever its tests say."""
    found = unexpected(lines)
    status = next((match[1] for match in map(EXIT.search, reversed(lines))
                   if match), None)
    if status is None:
        found.append("the guest hung or crashed")
    elif status != "0":
        found.append(f"the guest's script exited with {status}")
    return found


def parse_tests(lines: list[str]) -> Results:
    results = Results()
    stack: list[Subtest] = []
    for line in lines:
        if match := SUBTEST.match(line):
            stack.append(Subtest(match[1], 0, 0, len(results.failures)))
        elif stack and (match := PLAN.match(line)):
            stack[-1].planned = int(match[1])
        elif match := RESULT.match(line):
            name = match[2].strip()
            path = ".".join([*(s.name for s in stack), name])
            if stack and stack[-1].name == name:
                # A summary counts only if it is the one sign of trouble.
                done = stack.pop()
                if (match[1] and len(results.failures) == done.failures_before
                        or done.seen < done.planned and not match[3]):
                    results.failures.append(f"{name} failed or is incomplete")
            elif match[1]:
                results.failures.append(path)
            else:
                results.skipped += bool(match[3])
                results.passed += not match[3]
                results.names.append((path, bool(match[3])))
            if stack:
                stack[-1].seen += 1
    results.failures += [f"{s.name} did not finish" for s in stack]
    return results


def parse(lines: list[str], may_be_empty: bool = False) -> Results:
    """A whole console: its tests, and what else has gone wrong."""
    results = parse_tests(lines)
    results.failures += alarms(lines)
    if not (results.passed or results.failures or may_be_empty):
        results.failures.append("no test ran")
    return results
