# SPDX-License-Identifier: GPL-2.0
"""gomemctl heaps: whose memory it is."""

import argparse
import json
import sys

from .reading import read_heaps, read_stats
from .writing import human, printable, write

ROW = "{:>9} {:>7} {:>7} {:>7} {:>8} {}\n"


def heaps(args: argparse.Namespace) -> None:
    read_stats(args.source)     # is it gomem's folder at all?
    found = dict(sorted(read_heaps(args.source).items(),
                        key=lambda heap: -heap[1]["heap_inuse"]))
    if args.json:
        write(json.dumps(found, indent=2) + "\n")
    else:
        write(ROW.format("OBJECTS", "LIVE", "HELD", "LIMIT", "FAILURES",
                         "NAME") + "".join(
            ROW.format(stats["heap_objects"],
                       human(stats["heap_alloc"] + stats["region_inuse"]),
                       human(stats["heap_inuse"]),
                       human(stats["limit"]) if stats["limit"] else "-",
                       stats["alloc_failures"], printable(name))
            for name, stats in found.items()))
    if not found:
        print(f"gomemctl: {args.source.path} has no heaps", file=sys.stderr)
