# SPDX-License-Identifier: GPL-2.0
"""Load text, less what a terminal, a mail or the kernel's log put into it."""

import codecs
import os
import re
from typing import NamedTuple

from . import Error

MAX_MIB = 64
MAX_LINES = 2_000_000

# How the console, dmesg, journalctl and syslog begin a line of the log.
SECONDS = r"(?:<\d+>)?\[\ {0,8}\+?\d{1,10}\.\d{6}\](?:\[\ {0,8}[CT]\d+\])?"
LOG_PREFIX = re.compile(rf"""(?:
      .{{0,80}}?\bkernel:(?:\ ?{SECONDS})?
    | (?:\w+\ *:\w+\ *:\ )?(?:{SECONDS} | \[[\w ]{{5,12}}\d\d:\d\d[\d: ]*\])
    | \d{{4}}-\d\d-\d\dT[\d:.,+-]+
    | <\d+>)\ ?""", re.X)
LOG_INTERRUPTS = re.compile(SECONDS)


class Line(NamedTuple):
    number: int
    words: list[str]


class Text(NamedTuple):
    lines: list[Line]       # not blank
    logged: list[Line]      # the kernel's log, without its time stamps
    unfinished: int         # the number of the last line if nothing ends it


def decode(data: bytes) -> str:
    """The kernel writes ASCII, which Windows may have saved as UTF-16."""
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif b"\0" in data[:2]:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    else:
        encoding = "utf-8-sig"
    return data.decode(encoding, "replace")


def plain_lines(text: str) -> list[str]:
    """Less a terminal's colours and titles, and a mail's marks of quoting."""
    text = re.sub(r"\033(\[[0-?]*[ -/]*[@-~]|\][^\a\033\n]*(\a|\033\\))", "",
                  text)
    lines = re.split(r"\r{0,2}\n|\r", text, maxsplit=MAX_LINES + 1)
    if all(line.startswith(">") for line in lines if line.strip()):
        return [line.lstrip("> ") for line in lines]
    return lines


def load(path: str) -> Text:
    """Read a file, or standard input for "-". May raise OSError."""
    too_large = Error(
        f"{path} is over the limit of {MAX_MIB} MiB or {MAX_LINES:,} lines; "
        "cut out the part that is gomem's")
    with open(0 if path == "-" else path, "rb") as file:
        if os.fstat(file.fileno()).st_size > MAX_MIB << 20:
            raise too_large
        # A pipe, a device and debugfs do not tell their size.
        data = b""
        while chunk := file.read(1 << 22):
            data += chunk
            if len(data) > MAX_MIB << 20:
                raise too_large
    lines = plain_lines(decode(data))
    if len(lines) > MAX_LINES + 1:
        raise too_large

    text = Text([], [], len(lines) if lines[-1][-1:].strip() else 0)
    begun = ""      # a serial console prints a message in the middle of a line
    for number, line in enumerate(lines, 1):
        if stamp := LOG_PREFIX.match(line) or LOG_INTERRUPTS.search(line):
            begun += line[:stamp.start()]
            if words := line[stamp.end():].split():
                text.logged.append(Line(number, words))
        else:
            if words := (begun + line).split():
                text.lines.append(Line(number, words))
            begun = ""
    return text
