# SPDX-License-Identifier: GPL-2.0
"""gomemctl stats: the heap's totals."""

import argparse
import json

from .reading import read_stats
from .writing import human, write


def stats(args: argparse.Namespace) -> None:
    values = read_stats(args.dir)
    if args.json:
        write(json.dumps(values, indent=2) + "\n")
        return
    sizes = """heap_alloc heap_inuse heap_idle heap_released meta_sys sys
        vmalloc_inuse region_inuse cached limit""".split()
    write("".join(
        f"{key:<18} {value:>14}"
        + (f" {human(value):>8}\n" if key in sizes and value else "\n")
        for key, value in values.items()))
