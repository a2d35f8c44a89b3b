# SPDX-License-Identifier: GPL-2.0
"""Follow a guest's console, on which a user's programs write too.

The kernel is told to mark its own lines, so that a program's "WARNING:" is
not taken for the kernel's, and a line that the kernel cuts in two is mended.
"""

import codecs
import contextlib
import os
import re
import select
import subprocess
import sys
import termios
import time
from typing import Any, Iterator, NamedTuple, Optional, TextIO

from .host import Error

BOOT_ARGS = "printk.time=1 sysrq_always_enabled"
# Puts the level before the time, where dmesg does not. User Mode Linux takes
# it for one of its own arguments.
LEVELS = "console_msg_format=syslog"
LEVEL = r"<\d{1,3}>"
TIME_AND_TEXT = (r"\[ *(?P<time>\d+\.\d{6})\](?:\[ *[TC]\d+\])? ?"
                 r"(?P<text>.*?)\r*\n")
# At the end of what has arrived: what may yet become a line of the kernel's.
UNFINISHED = re.compile(r"(<\d{0,3}>?|(<\d{1,3}>)?\[[ \d.]*(\.\d{6}\].*)?)\Z")

QUIT = re.compile(b"\x01[xX]")      # Ctrl-A X, as in QEMU
END_OF_FILE = b"\x04"
SYSRQ = b"\x01b"                    # has QEMU send a break


class Line(NamedTuple):
    text: str
    from_kernel: bool


def at_terminal() -> bool:
    """Is someone there to type, and are we in the foreground?"""
    with contextlib.suppress(OSError):
        return os.tcgetpgrp(0) == os.getpgrp()
    return False


class Console:
    """Of a guest that has been started. Call input_off() when done."""

    def __init__(self, process: "subprocess.Popen[bytes]", log: TextIO,
                 timeout: float, levels: bool) -> None:
        """timeout is what the guest has once our input has ended.

        levels says if the kernel was booted with LEVELS.
        """
        assert process.stdin and process.stdout
        self.keys, self.screen = process.stdin.fileno(), process.stdout
        os.set_blocking(self.keys, False)
        self.log = log
        self.levels = levels
        self.kernel_line = re.compile(LEVEL * levels + TIME_AND_TEXT)
        self.seen: set[str] = set()     # these three are for _is_echo()
        self.latest = 0.0
        self.echoing = False
        self.timeout = timeout
        self.deadline: Optional[float] = None
        self.timed_out = False
        self.reading = self.input_ended = False
        self.terminal: Optional[list[Any]] = None   # its settings, to restore
        self.unsent = self.last_key = b""
        self.unparsed = self.output = ""
        self.decode = codecs.getincrementaldecoder("utf-8")("replace").decode

    def allow(self, seconds: Optional[float]) -> None:
        """Set the time that the guest has from now; None is no limit."""
        self.deadline = seconds and time.monotonic() + seconds

    def input_on(self, terminal: bool, signals: bool) -> None:
        """Pass our input on. With signals, Ctrl-C still ends the harness."""
        self.reading = True
        if terminal:
            self.terminal = termios.tcgetattr(0)
            raw = termios.tcgetattr(0)
            raw[0] &= ~(termios.ICRNL | termios.IXON)
            raw[3] &= ~(termios.ICANON | termios.ECHO | termios.IEXTEN
                        | (0 if signals else termios.ISIG))
            raw[6][termios.VMIN], raw[6][termios.VTIME] = 1, 0
            termios.tcsetattr(0, termios.TCSADRAIN, raw)

    def input_off(self) -> None:
        self.reading = self.input_ended = False
        self.unsent = b""
        if self.terminal:
            with contextlib.suppress(termios.error):
                termios.tcsetattr(0, termios.TCSADRAIN, self.terminal)
            self.terminal = None

    def sysrq(self, key: str) -> Iterator[Line]:
        """Press a key of the kernel's, and read until it has answered."""
        self.input_off()
        for keys in SYSRQ, key.encode():
            self.unsent = keys
            self.allow(0.5 if keys == SYSRQ else 3)
            yield from self.lines()

    def _read_input(self) -> None:
        try:
            keys = os.read(0, 1024)
        except OSError:
            keys = b""
        if QUIT.search(self.last_key + keys):
            raise Error("the guest was stopped with Ctrl-A X")
        if not keys:
            self.reading, self.input_ended = False, True
            self.allow(self.timeout)
            keys = b"\n" if self.last_key not in (b"", b"\n") else b""
        self.last_key = keys[-1:]
        # QEMU takes one Ctrl-A for itself.
        self.unsent += keys.replace(b"\x01", b"\x01\x01")

    def _receive(self) -> Optional[bytes]:
        """Wait a little for output, and pass input on. b"" is the end."""
        readable, writable, _ = select.select(
            [self.screen, *([0] if self.reading and not self.unsent else [])],
            [self.keys] if self.unsent else [], [], 0.2)
        if writable:
            with contextlib.suppress(BrokenPipeError, BlockingIOError):
                self.unsent = self.unsent[os.write(self.keys, self.unsent):]
        if 0 in readable:
            self._read_input()
        elif self.input_ended and not (readable or writable or self.unsent):
            # Again and again, since a command may take one for itself.
            self.unsent = END_OF_FILE
        if self.screen in readable:
            return os.read(self.screen.fileno(), 1 << 16)
        return None

    def _programs_wrote(self, text: str) -> Iterator[Line]:
        if self.terminal:
            sys.stdout.write(text)
            sys.stdout.flush()
        *whole, self.output = (self.output + text).split("\n")
        for line in whole:
            self.log.write(line.rstrip("\r") + "\n")
            if not self.terminal:
                yield Line(line.rstrip("\r"), False)

    def _end_output(self) -> Iterator[Line]:
        if self.output:
            yield from self._programs_wrote("\n")

    def _is_echo(self, line: "re.Match[str]") -> bool:
        """Is it dmesg's copy of a line that the kernel has written before?"""
        if self.levels:
            return False
        when = float(line["time"])
        self.echoing = line[0] in self.seen and (
            when < self.latest or self.echoing or "gomem-test" in line[0])
        self.seen.add(line[0])
        self.latest = max(self.latest, when)
        return self.echoing

    def _parse(self, idle: bool) -> Iterator[Line]:
        while match := self.kernel_line.search(self.unparsed):
            before, text = self.unparsed[:match.start()], match["text"]
            self.unparsed = self.unparsed[match.end():]
            if self._is_echo(match):
                yield from self._programs_wrote(before + match[0])
                continue
            yield from self._programs_wrote(before)
            if self.terminal or "gomem-test" in text:
                yield from self._end_output()
            self.log.write(text + "\n")
            yield Line(text, True)
        held = UNFINISHED.search(self.unparsed)
        # Someone may have typed "<" or "[", and waits to see it.
        if held and idle and self.terminal and len(held[0]) < 5:
            held = None
        end = held.start() if held else len(self.unparsed)
        text, self.unparsed = self.unparsed[:end], self.unparsed[end:]
        yield from self._programs_wrote(text)

    def lines(self) -> Iterator[Line]:
        """Until the guest ends or its time is up.

        What programs write to a terminal goes straight to ours instead.
        """
        while not self.deadline or time.monotonic() < self.deadline:
            data = self._receive()
            self.unparsed += self.decode(data or b"")
            if data == b"" and self.unparsed:
                self.unparsed += "\n"
            yield from self._parse(idle=not data)
            if data == b"":
                break
        else:
            self.timed_out = True
        yield from self._end_output()
