# SPDX-License-Identifier: GPL-2.0
"""Read gomem's debugfs files, and say what is wrong with a bad copy."""

import re
from collections import Counter
from typing import Callable, NamedTuple, NoReturn

from . import Error
from .sources import LIVE, Source
from .text import Line, Text

STATS = """mallocs frees heap_objects heap_alloc heap_inuse heap_idle
    heap_released meta_sys sys tiny_allocs bad_frees alloc_failures corruptions
    vmalloc_inuse regions region_inuse cached grows lock_acquisitions
    limit""".split()
USAGE = "object_bytes live live_bytes span_bytes mallocs frees".split()
# A site's figures, and the types and units that Go's heap profiles give them.
TALLIES = {"total_objects": ("alloc_objects", "count"),
           "total_bytes": ("alloc_space", "bytes"),
           "live_objects": ("inuse_objects", "count"),
           "live_bytes": ("inuse_space", "bytes")}


def is_message(words: list[str]) -> bool:
    """Is this from a kernel's log without time stamps, as in "usb 1-1: ..."?

    Only a frame's file, or the name of a cache, can end in a colon too.
    """
    return (any(word.endswith(":") for word in words[:6])
            and "+0x" not in words[0] and "(unknown)" not in words
            and not (len(words) >= 7 and all(map(is_number, words[-6:]))))


class File:
    """The words of a file's lines, less comments and the kernel's messages."""

    def __init__(self, path: str, text: Text) -> None:
        self.path = path
        self.text = text
        self.lines = [line for line in text.lines
                      if not line.words[0].startswith("#")
                      and not is_message(line.words)]

    def truncated(self, sign: str) -> NoReturn:
        raise Error(f"{self.path} is truncated ({sign}); "
                    f"copy it again from {LIVE}")

    def malformed(self, line: Line, expected: str) -> NoReturn:
        raise Error(f"{self.path}:{line.number}: expected {expected}, not "
                    f"{' '.join(line.words)[:60]!r}; "
                    f"copy the file again from {LIVE}")

    def body(self, opens: Callable[[list[str]], bool]) -> list[Line]:
        """From the line that opens the file, if one does, up to "end".

        What is around them is a terminal's: prompts, commands and the like.
        """
        starts = [n for n, line in enumerate(self.lines) if opens(line.words)]
        start = min(starts, default=0)
        ends = [n for n, line in enumerate(self.lines)
                if n > start and line.words == ["end"]]
        if not ends:
            self.truncated("it has no line 'end'")
        for n in starts:
            if n > ends[0]:
                self.malformed(self.lines[n], "one copy of the file")
        return self.lines[start:ends[0]]

    def numbers(self, line: Line, keys: list[str],
                fields: dict[str, str]) -> dict[str, int]:
        for key in keys:
            if not is_number(fields.get(key, "")):
                self.malformed(line, f"a whole number for {key}")
        return {key: int(fields[key]) for key in keys}

    def pairs(self, line: Line, keys: list[str]) -> dict[str, int]:
        """The wanted ones among a line's "key value" pairs."""
        return self.numbers(line, keys,
                            dict(zip(line.words[::2], line.words[1::2])))


def is_number(text: str) -> bool:
    return bool(re.fullmatch("[0-9]{1,20}", text))


def files(source: Source, name: str) -> list[File]:
    return [File(source.path_of(name), text) for text in source.parts(name)]


def read_stats(source: Source) -> dict[str, int]:
    first, *more = map(parse_stats, files(source, "stats"))
    total = Counter(first)
    for stats in more:
        total.update(stats)
    if more:
        total["limit"] = 0      # each heap's is its own
    return dict(total)


def parse_stats(file: File) -> dict[str, int]:
    # Editors drop the last newline too, but only 0 cannot have lost digits.
    if file.lines and file.lines[-1].number == file.text.unfinished \
            and re.fullmatch(r"\w+( [1-9]\d*)?",
                             " ".join(file.lines[-1].words)):
        file.truncated("no newline ends the last line")
    stats = {}
    for line in file.lines:
        key, *values = line.words
        if key in stats:
            file.malformed(line, f"{key} only once")
        if key in STATS or (len(values) == 1 and is_number(values[0])):
            if len(values) > 1 and values[1][0].isdigit():
                file.malformed(line, f"one number for {key}")
            stats.update(file.pairs(line, [key]))
    for key in STATS:
        if key not in stats:
            file.truncated(f"it has no {key}")
    return stats


def read_heaps(source: Source) -> dict[str, dict[str, int]]:
    """The stats of each heap, less those that go while they are being read."""
    heaps = {}
    if source.is_live():
        read_stats(source)      # what stops every reading is not passed over
    for name in source.heap_names():
        heap = source.of_heap(name)
        try:
            if heap.may_have("stats"):
                heaps[name] = read_stats(heap)
        except Error:
            if not source.is_live():
                raise
    return heaps


def read_usage(source: Source) -> dict[str, dict[str, int]]:
    """The rows by name. Caches of one name are added up."""
    rows: dict[str, dict[str, int]] = {}
    for file in files(source, "usage"):
        add_usage(rows, file)
    return rows


def add_usage(rows: dict[str, dict[str, int]], file: File) -> None:
    header, *lines = file.body(lambda words: "object_bytes" in words[1:]
                               and "span_bytes" in words)
    if not {"name", *USAGE} <= set(header.words):
        file.malformed(header, f"the columns name {' '.join(USAGE)}")
    for line in lines:
        if len(line.words) != len(header.words):
            file.malformed(line, f"{len(header.words)} columns")
        fields = dict(zip(header.words, line.words))
        row = file.numbers(line, USAGE, fields)
        if not fields["name"].isprintable():
            file.malformed(line, "a printable name")
        if twin := rows.get(fields["name"]):
            row = {key: row[key] + twin[key] for key in USAGE} | {
                "object_bytes": max(row["object_bytes"], twin["object_bytes"])}
        rows[fields["name"]] = row


class Frame(NamedTuple):
    function: str
    offset: int
    module: str
    text: str


class Site(NamedTuple):
    tally: dict[str, int]
    stack: list[Frame]      # innermost first
    chain: list[list[str]]  # in "holders", the words of each line of it
    roots: int = 0          # in "unreachable"
    retained_bytes: int = 0


HEAD = ("profile_rate", "sites")
ROOTS = ["roots", "retained_bytes"]
FRAME = re.compile(r"([^\s+;]+)\+0x([0-9a-f]{1,16})/0x[0-9a-f]+(?: \[(\S+)\])?"
                   r"|0x[0-9a-f]+|\(unknown\)(?: in (\S+) \[(\S+)\])?")


def frame(match: "re.Match[str]") -> Frame:
    """An untracked object has its class and its heap for a frame."""
    return Frame(match[1] or match[4] or match[0], int(match[2] or "0", 16),
                 match[3] or match[5] or "kernel", match.string)


def parse_sites(file: File) -> tuple[dict[str, int], list[Site]]:
    """The keys at the head of a file of stacks, and its sites."""
    head: dict[str, int] = {}
    sites: list[Site] = []
    for line in file.body(lambda words: words[0] in HEAD and len(words) == 2):
        if line.words[0] in HEAD and not sites:
            head.update(file.pairs(line, line.words[:1]))
        elif any(word in TALLIES for word in line.words):
            sites.append(Site(file.pairs(line, list(TALLIES)), [], []))
        elif sites and (match := FRAME.match(" ".join(line.words))):
            sites[-1].stack.append(frame(match))
        elif sites and line.words[0] in ("root", "via"):
            sites[-1].chain.append(line.words)
        elif sites and line.words[0] == "roots":
            roots, size = file.pairs(line, ROOTS).values()
            sites[-1] = sites[-1]._replace(roots=roots, retained_bytes=size)
        elif not re.match(r"\w+ [^\[]", " ".join(line.words)):     # a new key
            file.malformed(line, "a key and its value, or a frame")
    if "sites" not in head:
        file.truncated("it has no line 'sites'")
    whole = sum(1 for site in sites if site.stack)
    if not head["sites"] == len(sites) == whole:
        file.truncated(f"it has {whole} sites and announces {head['sites']}")
    return head, sites


def read_sites(source: Source, name: str) -> tuple[int, list[Site]]:
    """The sampling rate and the sites of one of the files of stacks."""
    found = files(source, name)
    parsed = [parse_sites(file) for file in found]
    rate = max(head.get("profile_rate", 0) for head, _ in parsed)
    sites = [site for _, some in parsed for site in some]

    if not sites and name == "profile" and not rate:
        raise Error("profiling is off; run 'echo 512K >"
                    "/sys/module/gomem/parameters/profile_rate' first")
    comments = "" if sites else "\n".join(
        " ".join(line.words) for file in found for line in file.text.lines)
    if re.search("(?m)^# only .*debug=track", comments):
        raise Error("nothing is tracked; load gomem with debug=track")
    if re.search(r"(?m)^# \w+: no scan", comments):
        raise Error("there has been no scan; run 'echo 1 >"
                    "/sys/module/gomem/parameters/scan' first")
    return rate, sites
