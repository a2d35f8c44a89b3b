# SPDX-License-Identifier: GPL-2.0
"""One load, use and unload of a user's modules, as the kernel's log shows it.

scripts/guest/run.sh writes the "gomem-test:" lines.
"""

import re
import time
from dataclasses import dataclass, field

from .results import unexpected

FAILURE = re.compile(r"gomem-test: failed (\w+) (.*)")
INJECTION = re.compile(r"gomem: fail_stack=(0x\w+): failing")
# A frame of one of gomem's own reports.
FRAME = re.compile(r"gomem:     (\S.*)")
# A program of the user's has crashed, which is no fault of the kernel's.
PROGRAM_FAULT = re.compile(r"\[\d+\]:? (segfault at|general protection fault)")


def _alarms(lines: list[str]) -> list[str]:
    return [line for line in unexpected(lines)
            if not PROGRAM_FAULT.search(line)]


def frames_after(lines: list[str], index: int) -> list[str]:
    """The stack below a line of gomem's. Others may write in between."""
    frames = []
    for line in lines[index + 1:]:
        if match := FRAME.match(line):
            frames.append(match[1])
        elif line.startswith("gomem"):
            break
    return frames


@dataclass
class Round:
    lines: list[str] = field(default_factory=list)
    start: float = field(default_factory=time.monotonic)
    seconds: float = 0
    ending: str = "crash"       # or "hang", or "done"

    def failures(self) -> dict[str, str]:
        """Why a step has failed, by step: setup, load, work or unload."""
        return {match[1]: match[2]
                for match in map(FAILURE.match, reversed(self.lines)) if match}

    def alarms(self) -> list[str]:
        return _alarms(self.lines)

    def injection(self) -> int:
        """The index of the line that announces a failure, or len(lines)."""
        return next((n for n, line in enumerate(self.lines)
                     if INJECTION.match(line)), len(self.lines))

    def stack_id(self) -> str:
        """Of the allocation that was failed, if one was."""
        return "".join(INJECTION.findall("".join(
            self.lines[self.injection():][:1])))

    def failed_stack(self) -> list[str]:
        return frames_after(self.lines, self.injection())

    def alarmed_before_injection(self) -> bool:
        return bool(_alarms(self.lines[:self.injection()]))
