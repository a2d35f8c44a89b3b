# SPDX-License-Identifier: GPL-2.0
"""Traces of allocations and frees, as files.

A file is xz of little-endian records of 12 bytes: see record.h.
"""

import lzma
import re
import struct
from pathlib import Path

from harness.host import Error

LAYOUT = struct.Struct("<IIHH")
ZERO, RECLAIMABLE = 1, 2

MAX_RECORDS = 10_000_000
MAX_SIZE = 4 << 20      # kmalloc's


def write(path: Path, data: bytes) -> None:
    """A run that is interrupted leaves no part of a file."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_suffix(".tmp")
    partial.write_bytes(lzma.compress(data, preset=1))
    partial.rename(path)


def _check(data: bytes) -> None:
    """Raise ValueError for anything that would crash or mislead a replay."""
    if len(data) > MAX_RECORDS * LAYOUT.size:
        raise ValueError(f"it has more than {MAX_RECORDS:,} records")
    if not data or len(data) % LAYOUT.size:
        raise ValueError(f"its {len(data)} bytes are not one or more records "
                         f"of {LAYOUT.size}")
    live: dict[int, int] = {}
    sizes: dict[int, int] = {}
    for n, (slot, size, cache, flags) in enumerate(LAYOUT.iter_unpack(data)):
        if not size:
            if live.pop(slot, None) == cache:
                continue
            fault = f"frees slot {slot}, which has no object of cache {cache}"
        elif slot in live:
            fault = f"allocates slot {slot}, which is in use"
        elif slot >= MAX_RECORDS:
            fault = f"has slot {slot}; the last is {MAX_RECORDS - 1}"
        elif size > MAX_SIZE:
            fault = f"asks for {size} bytes, more than kmalloc gives"
        elif flags & ~(ZERO | RECLAIMABLE):
            fault = f"has the unknown flags {flags:#x}"
        elif cache and sizes.setdefault(cache, size) != size:
            fault = f"changes the size of cache {cache}"
        else:
            live[slot] = cache
            continue
        raise ValueError(f"record {n} {fault}")


def read(path: Path) -> bytes:
    """The file's records, unpacked and checked."""
    try:
        with lzma.open(path) as file:
            data = file.read(MAX_RECORDS * LAYOUT.size + 1)
        _check(data)
    except (lzma.LZMAError, EOFError, ValueError) as error:
        raise Error(f"{path} is not a trace: {error}")
    return data


def length(path: Path) -> int:
    """The number of records."""
    return len(lzma.decompress(path.read_bytes())) // LAYOUT.size


def in_folder(folder: Path) -> dict[str, Path]:
    """The traces by name."""
    found = {path.stem: path for path in sorted(folder.glob("*.xz"))}
    if not found:
        raise Error(f"there is no trace (NAME.xz) in {folder}")
    for name, path in found.items():
        if not re.fullmatch(r"\w[\w-]*", name, re.ASCII):
            raise Error(f"{path}: a trace's name has only letters, digits, "
                        "'_' and '-'")
    return found
