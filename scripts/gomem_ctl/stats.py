# SPDX-License-Identifier: GPL-2.0
"""gomemctl stats: the totals of all heaps, or of one."""

import argparse
import json

from .prometheus import exposition
from .reading import read_heaps, read_stats
from .writing import human, keep_input, write

SIZES = """heap_alloc heap_inuse heap_idle heap_released meta_sys sys
    vmalloc_inuse region_inuse cached unreachable_bytes limit""".split()


def stats(args: argparse.Namespace) -> None:
    values = read_stats(args.source)
    if args.json:
        text = json.dumps(values, indent=2) + "\n"
    elif args.prometheus and args.heap:
        text = exposition({}, {args.source.heap: values})
    elif args.prometheus:
        text = exposition(values, read_heaps(args.source))
    else:
        text = "".join(
            f"{key:<19} {value:>14}"
            + (f" {human(value):>8}\n" if key in SIZES and value else "\n")
            for key, value in values.items())
    keep_input(args.source.path_of("stats"), args.output)
    write(text, args.output)
