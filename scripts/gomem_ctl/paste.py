# SPDX-License-Identifier: GPL-2.0
"""Find gomem's files in a text, such as the output of "make run".

A file is known by its first line. Its heap is known by the path, if there is
one, in a command or a heading before it.
"""

import re
from typing import Iterator, Optional

from .text import Line, Text

# The copies of each file, by its name and its heap. None is all heaps.
Pieces = dict[str, dict[Optional[str], list[Text]]]
Piece = tuple[str, Optional[str], list[Line]]

NAMES = "stats|usage|profile|leaks|unreachable|holders"
PATH = re.compile(rf"(?:\bheaps/([^/ ]{{1,99}})/|[ /])(?:{NAMES})(:| <==)?$")
# What "make run" prints after a heap's table, which it gives no line "end".
AFTER_TABLE = re.compile(
    r"The heap \S+ made |The figures of \S+ follow|\S*/heaps/\S+/stats:$")

# The report that gomem logs when a module is unloaded.
UNLOADED = re.compile(r"gomem: (\S+) unloaded with \d+ live objects "
                      r"\(\d+ bytes\)(?: in the heap (\S+),)?")
NO_LEAKS = re.compile(r"Unloaded (.+): no leaks\.$")


def begins(words: list[str]) -> Optional[str]:
    """The name of the file that begins with this line."""
    if len(words) == 2 and words[1].isdigit():
        return {"mallocs": "stats", "profile_rate": "profile",
                "sites": "leaks"}.get(words[0])
    if words[:3] == ["#", "only", "what"]:
        return "leaks"
    if words[:2] in (["#", "unreachable:"], ["#", "holders:"]):
        return words[1][:-1]
    if "object_bytes" in words[1:] and "live_bytes" in words:
        return "usage"
    return None


def is_last(name: str, line: Line) -> bool:
    return line.words[0] == ("limit" if name == "stats" else "end")


def files(lines: list[Line]) -> Iterator[Piece]:
    heap = None
    name = None
    body: list[Line] = []
    for line in lines:
        text = " ".join(line.words)
        if name == "usage" and AFTER_TABLE.match(text):
            body.append(Line(line.number, ["end"]))
            name = None

        new = begins(line.words)
        if new and not (name not in (None, "stats", "usage") and len(body) < 4
                        and line.words[0] == "sites"):
            name, body = new, [line]
            yield name, heap, body
            heap = None
        elif name:
            body.append(line)
            if is_last(name, line):
                name = None
        if path := PATH.search(text):
            heap = path[1]


def logged_leaks(lines: list[Line]) -> Iterator[Piece]:
    """Each report of an unload, in the format of the file "leaks"."""
    reports: list[tuple[str, int, list[Line]]] = []
    body = None
    for line in lines:
        text = " ".join(line.words)
        if match := UNLOADED.match(text):
            body = [Line(line.number, "# only with debug=track".split())]
            reports.append((match[2] or match[1], line.number, body))
        elif match := NO_LEAKS.match(text):
            reports += [(name, line.number, []) for name in match[1].split()]
        elif body and line.words[0] == "gomem:" and line.words[1:]:
            if re.match(r"live_bytes$|\S+\+0x|0x|\(unknown\)", line.words[1]):
                body.append(Line(line.number, line.words[1:]))
            elif len(body) > 1:
                body = None     # other reports have frames too
    for heap, number, found in reports:
        sites = sum(line.words[0] == "live_bytes" for line in found)
        yield "leaks", heap, [Line(number, ["sites", str(sites)]), *found,
                              Line(number, ["end"])]


def split(text: Text) -> Pieces:
    """A file in the log counts if it is whole, and the only copy."""
    pieces: Pieces = {}
    logged = [(name, heap, lines) for name, heap, lines
              in list(files(text.logged)) if is_last(name, lines[-1])]
    for found in (files(text.lines), logged,
                  logged_leaks(text.lines), logged_leaks(text.logged)):
        known = {(name, heap) for name in pieces for heap in pieces[name]}
        for name, heap, lines in found:
            if (name, heap) not in known:
                pieces.setdefault(name, {}).setdefault(heap, []).append(
                    Text(lines, [], text.unfinished))
    return pieces
