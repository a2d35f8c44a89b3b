# SPDX-License-Identifier: GPL-2.0
"""Read gomem's debugfs files, and say what is wrong with a bad copy."""

import codecs
import errno
import os
import re
from typing import Callable, NamedTuple, NoReturn

from . import Error
from .writing import printable

DEBUGFS = "/sys/kernel/debug"
LIVE = f"{DEBUGFS}/gomem"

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


def explain(path: str, error: OSError) -> str:
    folder, name = os.path.split(path)
    if isinstance(error, PermissionError):
        if error.errno == errno.EPERM and os.geteuid() == 0:
            return f"cannot read {path}; turn the kernel's lockdown off"
        return f"no permission to read {path}; run as root, with sudo"
    if not isinstance(error, (FileNotFoundError, NotADirectoryError)):
        return f"cannot read {path}: {error.strerror}; check it and try again"
    if os.path.isdir(folder):
        return f"{folder} has no file '{name}'; copy it from {LIVE}"
    if os.path.basename(os.path.dirname(folder)) == "heaps":
        return (f"the heap {os.path.basename(folder)} is not there any more; "
                "see 'gomemctl heaps'")
    if os.path.abspath(folder) != LIVE:
        return f"{folder} is not a folder; give --dir a copy of {LIVE}"
    if not os.path.exists("/sys/module/gomem"):
        return ("gomem is not loaded; run 'modprobe gomem', "
                "or read a saved copy with --dir")
    return f"debugfs is not mounted; run 'mount -t debugfs none {DEBUGFS}'"


def decode(data: bytes) -> str:
    """The kernel writes ASCII, which Windows may have saved as UTF-16."""
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif b"\0" in data[:2]:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    else:
        encoding = "utf-8-sig"
    return data.decode(encoding, "replace")


def plain(text: str) -> str:
    """Less a terminal's colours and titles, and a mail's marks of quoting."""
    text = re.sub(r"\033(\[[0-?]*[ -/]*[@-~]|\][^\a\033\n]*(\a|\033\\))", "",
                  text)
    if all(line.startswith(">") for line in text.splitlines() if line.strip()):
        text = re.sub(r"(?m)^[> ]+", "", text)
    return text


class Line(NamedTuple):
    number: int
    words: list[str]


class File:
    """The words of a file's lines, less blank lines and comments."""

    def __init__(self, folder: str, name: str) -> None:
        self.path = os.path.join(folder, name)
        try:
            with open(self.path, "rb") as file:
                self.text = plain(decode(file.read()))
        except OSError as error:
            raise Error(explain(self.path, error))
        self.lines = [Line(number, text.split()) for number, text
                      in enumerate(self.text.splitlines(), 1)
                      if text.strip() and not text.lstrip().startswith("#")]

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


def read_stats(folder: str) -> dict[str, int]:
    file = File(folder, "stats")
    # Editors drop the last newline too, but only 0 cannot have lost digits.
    if file.lines and not file.text[-1].isspace() \
            and file.lines[-1].number == len(file.text.splitlines()) \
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


def heap_names(folder: str) -> list[str]:
    """None in a copy that was saved without the folder "heaps"."""
    path = os.path.join(folder, "heaps")
    try:
        return sorted(entry.name for entry in os.scandir(path)
                      if entry.is_dir())
    except OSError as error:
        if isinstance(error, FileNotFoundError) and os.path.isdir(folder):
            return []
        raise Error(explain(path, error))


def heap_folder(folder: str, name: str) -> str:
    """As in a module's name, a dash will do for an underscore."""
    names = heap_names(folder)
    for known in name, name.replace("-", "_"):
        if known in names:
            return os.path.join(folder, "heaps", known)
    if not names:
        raise Error(f"{folder} has no heaps; leave out --heap, or copy its "
                    "folder 'heaps' too while a client is loaded")
    raise Error(f"no heap is called {name!r}; choose from "
                + ", ".join(map(printable, names[:20]))
                + " and more" * (len(names) > 20))


def read_heaps(folder: str) -> dict[str, dict[str, int]]:
    """The stats of each heap, less those that go while they are being read."""
    heaps = {}
    if is_live(folder):
        read_stats(folder)      # what stops every reading is not passed over
    for name in heap_names(folder):
        path = os.path.join(folder, "heaps", name)
        try:
            heaps[name] = read_stats(path)
        except Error:
            if not is_live(folder):
                raise
    return heaps


def is_live(folder: str) -> bool:
    """debugfs gives its files no size."""
    path = os.path.join(folder, "stats")
    return os.path.isfile(path) and not os.path.getsize(path)


def read_usage(folder: str) -> dict[str, dict[str, int]]:
    """The rows by name. Caches of one name are added up."""
    file = File(folder, "usage")
    header, *lines = file.body(lambda words: "object_bytes" in words[1:]
                               and "span_bytes" in words)
    if not {"name", *USAGE} <= set(header.words):
        file.malformed(header, f"the columns name {' '.join(USAGE)}")
    rows: dict[str, dict[str, int]] = {}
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
    return rows


class Frame(NamedTuple):
    function: str
    offset: int
    module: str


class Site(NamedTuple):
    tally: dict[str, int]
    stack: list[Frame]      # innermost first


HEAD = ("profile_rate", "sites")
FRAME = re.compile(r"([^\s+;]+)\+0x([0-9a-f]{1,16})/0x[0-9a-f]+(?: \[(\S+)\])?"
                   r"|0x[0-9a-f]+|\(unknown\)")


def read_sites(folder: str, name: str) -> tuple[int, list[Site]]:
    """The sampling rate and the sites of "profile" or "leaks"."""
    file = File(folder, name)
    head: dict[str, int] = {}
    sites: list[Site] = []
    for line in file.body(lambda words: words[0] in HEAD and len(words) == 2):
        if line.words[0] in HEAD and not sites:
            head.update(file.pairs(line, line.words[:1]))
        elif any(word in TALLIES for word in line.words):
            sites.append(Site(file.pairs(line, list(TALLIES)), []))
        elif sites and (match := FRAME.match(" ".join(line.words))):
            sites[-1].stack.append(Frame(match[1] or match[0],
                                         int(match[2] or "0", 16),
                                         match[3] or "kernel"))
        elif not re.match(r"\w+ [^\[]", " ".join(line.words)):     # a new key
            file.malformed(line, "a key and its value, or a frame")
    if "sites" not in head:
        file.truncated("it has no line 'sites'")
    whole = sum(1 for site in sites if site.stack)
    if not head["sites"] == len(sites) == whole:
        file.truncated(f"it has {whole} sites and announces {head['sites']}")

    if not sites and name == "profile" and not head.get("profile_rate"):
        raise Error("profiling is off; run 'echo 512K >"
                    "/sys/module/gomem/parameters/profile_rate' first")
    if not sites and name == "leaks" and re.search(
            r"(?m)^\s*#\sonly\s.*debug=track", file.text):
        raise Error("nothing is tracked; load gomem with debug=track")
    return head.get("profile_rate", 0), sites
