# SPDX-License-Identifier: GPL-2.0
"""What unloaded modules have left, by gomem's log and guest/vmalloc.sh."""

import re
from dataclasses import dataclass, field
from typing import Iterator, Optional

from .lines import Annotator
from .rounds import frames_after

UNLOADED = re.compile(r"gomem: (\S+) unloaded with \d+ live objects")
BY_CLASS = re.compile(r"gomem:   (\d+) in (\S+) \((\d+) bytes\)")
BY_STACK = re.compile(r"gomem: live_bytes (\d+) live_objects (\d+)")
UNDESTROYED = re.compile(
    r"gomem: \S+ (?:never destroyed (?:(\d+) of )?(its .*)"
    r"|unloaded with .* in (the heap \S+), which it never destroyed)")
VMALLOC = re.compile(r"gomem-test: vmalloc (\S+) (\S+) (\S+) (\d+) (\d+)")


@dataclass
class Leak:
    key: tuple[str, ...]    # the same for the same leak in another round
    count: int
    text: str
    frames: list[str] = field(default_factory=list)


def _objects(count: str, size: str) -> str:
    return f"{count} object{'s' * (count != '1')} of {size} bytes in all"


def vmalloc_area(line: str, annotate: Annotator) -> Optional[Leak]:
    """The leak that a line of the guest's suspects, if it is one."""
    if not (match := VMALLOC.match(line)):
        return None
    module, section, offset, count, size = match.groups()
    if section == "-":
        frame = annotate.vmalloc_call(module, int(offset, 0))
    elif not (frame := annotate.frame_at(module, section, int(offset))):
        return None
    areas = "a vmalloc area" if count == "1" else f"{count} vmalloc areas"
    return Leak(("vmalloc", module, frame), int(count),
                f"{module} left {areas} of {size} bytes",
                [frame] if frame else [])


def _of_heap(lines: list[str], module: str,
             annotate: Annotator) -> Iterator[Leak]:
    """From one heap's report: by stack if it has stacks, else by class."""
    tracked = any(map(BY_STACK.match, lines))
    for n, line in enumerate(lines):
        if match := BY_STACK.match(line):
            frames = frames_after(lines, n)
            # The kernel's way to a module differs from time to time.
            yield Leak((module, *filter(annotate.is_ours, frames)),
                       int(match[2]), _objects(match[2], match[1]), frames)
        elif not tracked and (match := BY_CLASS.match(line)):
            yield Leak((module, match[2]), int(match[1]),
                       f"{_objects(match[1], match[3])}, in {match[2]}")


def find(lines: list[str], annotate: Annotator) -> list[Leak]:
    reports = [(n, match[1]) for n, match in
               enumerate(map(UNLOADED.match, lines)) if match]
    ends = [n for n, _ in reports[1:]] + [len(lines)]
    found = [leak for (start, module), end in zip(reports, ends)
             for leak in _of_heap(lines[start:end], module, annotate)]
    for line in lines:
        if match := UNDESTROYED.match(line):
            what = match[2] or match[3]
            found.append(Leak((what,), int(match[1] or 1),
                              f"{line.split()[1]} never destroyed {what}"))
        elif area := vmalloc_area(line, annotate):
            found.append(area)
    return found


def beyond(leaks: list[Leak], usual: list[Leak]) -> list[Leak]:
    """The leaks of which there are more than is usual."""
    def total(among: list[Leak], key: tuple[str, ...]) -> int:
        return sum(leak.count for leak in among if leak.key == key)

    return [leak for leak in leaks
            if total(leaks, leak.key) > total(usual, leak.key)]
