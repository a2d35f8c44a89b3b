# SPDX-License-Identifier: GPL-2.0
"""Encode sites as the protocol buffer that pprof reads."""

import gzip
from typing import Union

from .reading import TALLIES, Frame, Site


def varint(value: int) -> bytes:
    if value < 0x80:
        return bytes([value])
    return bytes([value & 0x7f | 0x80]) + varint(value >> 7)


def field(number: int, value: Union[int, bytes]) -> bytes:
    if isinstance(value, int):
        return varint(number << 3) + varint(value)
    return varint(number << 3 | 2) + varint(len(value)) + value


def message(*values: Union[int, bytes]) -> bytes:
    """A protocol buffer whose fields are numbered from 1."""
    return b"".join(field(n, value) for n, value in enumerate(values, 1))


def pprof(rate: int, sites: list[Site], shown: str) -> bytes:
    """The field numbers are those of pprof's profile.proto."""
    strings = {"": 0}
    functions: dict[tuple[str, str], int] = {}
    locations: dict[Frame, int] = {}

    def string(text: str) -> int:
        return strings.setdefault(text, len(strings))

    out = [field(1, message(string(kind), string(unit)))
           for kind, unit in TALLIES.values()]
    for site in sites:
        stack = [locations.setdefault(frame, len(locations) + 1)
                 for frame in site.stack]
        out.append(field(2, message(
            b"".join(map(varint, stack)),
            b"".join(varint(site.tally[key]) for key in TALLIES))))
    # One mapping, marked as symbolised, so that pprof looks for no binary.
    out.append(field(3, message(1, 0, 0, 0, string("gomem"), 0, True)))
    for frame, location in locations.items():
        function = functions.setdefault((frame.function, frame.module),
                                        len(functions) + 1)
        out.append(field(4, message(location, 1, frame.offset,
                                    message(function))))
    out += [field(5, message(function, string(name), 0, string(module)))
            for (name, module), function in functions.items()]
    out += [field(11, message(string("space"), string("bytes"))),
            field(12, rate), field(14, string(TALLIES[shown][0]))]
    out += [field(6, text.encode()) for text in strings]
    return gzip.compress(b"".join(out), mtime=0)
