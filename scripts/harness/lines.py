# SPDX-License-Identifier: GPL-2.0
"""Give the frames on a guest's console their files and lines."""

import functools
import os
import re

from .clients import Client, module_name
from .host import run
from .kernels import tool_prefix

FRAME = re.compile(r"([\w.$]+)\+0x([0-9a-f]+)/0x([0-9a-f]+) \[(\w+)[^]]*\]")
FUNCTION = re.compile(r"^([0-9a-f]+) .{6}F (\S+)\s+([0-9a-f]+) (\S+)$", re.M)

# In "objdump -r": a section's heading, or a call that makes a vmalloc area.
VMALLOC_CALL = re.compile(r"^RELOCATION RECORDS FOR \[(\S+)\]|^([0-9a-f]+) "
                          r"\S+ +\w*(?:v[mzc]alloc|vmap|ioremap)", re.M)
PAGE_SIZE = 4096


class Annotator:
    def __init__(self, clients: list[Client], arch: str) -> None:
        self.clients = clients
        self.owners = {module_name(ko): (client, ko)
                       for client in clients for ko in client.modules}
        self.prefix = tool_prefix(arch)
        self.run = functools.cache(run)

    def _functions(self, module: str) -> list[tuple[str, str, int, int]]:
        """Each with its name, section, start and size."""
        table = self.run(f"{self.prefix}objdump", "-t", self.owners[module][1])
        return [(name, section, int(start, 16), int(size, 16))
                for start, section, size, name in FUNCTION.findall(table)]

    def _places(self, module: str, function: str, offset: int,
                room: int) -> list[str]:
        """Innermost first. Static namesakes differ by the room they take."""
        fitting = [(size, section, start)
                   for name, section, start, size in self._functions(module)
                   if name == function and offset < size <= room]
        if not fitting:
            return []
        _, section, start = max(fitting)
        return re.findall(r"^(.+:[1-9]\d*)", self.run(
            f"{self.prefix}addr2line", "-i", "-e", self.owners[module][1],
            "-j", section, hex(start + offset)), re.M)

    def frame_at(self, module: str, section: str, offset: int) -> str:
        """A return address as the kernel would print it, or ""."""
        return next((f"{name}+{offset - start:#x}/{size:#x} [{module}]"
                     for name, where, start, size in self._functions(module)
                     if where == section and 0 < offset - start <= size), "")

    def vmalloc_call(self, module: str, address: int) -> str:
        """The frame of the call to vmalloc() that returns to the address.

        For a module of which it is only known that its text and its init text
        began on a page each.
        """
        section = ""
        for heading, at in VMALLOC_CALL.findall(self.run(
                f"{self.prefix}objdump", "-r", self.owners[module][1])):
            section = heading or section
            if at and section in (".text", ".init.text"):
                after = int(at, 16) + 4
                if (address - after) % PAGE_SIZE == 0:
                    return self.frame_at(module, section, after)
        return ""

    def is_ours(self, line: str) -> bool:
        """Has the line a frame in one of the user's modules?"""
        frame = FRAME.search(line)
        return bool(frame and frame[4] in self.owners)

    def at(self, line: str) -> str:
        """Where in the user's source the line's frame is, or ""."""
        frame = FRAME.search(line)
        if not frame or frame[4] not in self.owners:
            return ""
        client = self.owners[frame[4]][0]
        # All but a fault's own address are where a call returns to.
        offset = int(frame[2], 16)
        offset -= bool(offset) and not re.match("RIP:|pc :", line)
        return ", inlined at ".join(
            os.path.normpath(client.as_written(place)) for place in
            self._places(frame[4], frame[1], offset, int(frame[3], 16))
            if place.startswith(str(client.root)))

    def __call__(self, line: str) -> str:
        # The first line of a warning has its place already.
        if not line.startswith("WARNING:") and (where := self.at(line)):
            line += f" at {where}"
        for client in self.clients:
            line = client.as_written(line)
        return line
