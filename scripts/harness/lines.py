# SPDX-License-Identifier: GPL-2.0
"""Give the frames on a guest's console their files and lines."""

import functools
import re
from pathlib import Path

from .clients import Client, module_name
from .host import run
from .kernels import tool_prefix

FRAME = re.compile(r"([\w.$]+)\+0x([0-9a-f]+)/0x([0-9a-f]+) \[(\w+)[^]]*\]")
FUNCTION = re.compile(r"^([0-9a-f]+) .{6}F (\S+)\s+([0-9a-f]+) (\S+)$", re.M)


class Annotator:
    def __init__(self, clients: list[Client], arch: str) -> None:
        self.clients = clients
        self.owners = {module_name(ko): (client, ko)
                       for client in clients for ko in client.modules}
        self.prefix = tool_prefix(arch)
        self.run = functools.cache(run)

    def _places(self, ko: Path, function: str, offset: int,
                room: int) -> list[str]:
        """Innermost first. Static namesakes differ by the room they take."""
        fitting = [(int(size, 16), section, int(start, 16))
                   for start, section, size, name in FUNCTION.findall(
                       self.run(f"{self.prefix}objdump", "-t", ko))
                   if name == function and offset < int(size, 16) <= room]
        if not fitting:
            return []
        _, section, start = max(fitting)
        return re.findall(r"^(.+:[1-9]\d*)", self.run(
            f"{self.prefix}addr2line", "-i", "-e", ko, "-j", section,
            hex(start + offset)), re.M)

    def __call__(self, line: str) -> str:
        frame = FRAME.search(line)
        if frame and frame[4] in self.owners:
            client, ko = self.owners[frame[4]]
            # All but a fault's own address are where a call returns to.
            offset = int(frame[2], 16)
            offset -= bool(offset) and not re.match("RIP:|pc :", line)
            places = [place for place in
                      self._places(ko, frame[1], offset, int(frame[3], 16))
                      if place.startswith(str(client.copy.parent))]
            if places:
                line += " at " + ", inlined at ".join(places)
        for client in self.clients:
            line = client.as_written(line)
        return line
