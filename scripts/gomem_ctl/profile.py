# SPDX-License-Identifier: GPL-2.0
"""gomemctl profile: export the profile or the leaks."""

import argparse
import os
import sys
from collections import Counter

from . import Error
from .pprof import pprof
from .reading import Site, read_sites
from .writing import write


def folded(sites: list[Site], shown: str) -> str:
    stacks: Counter[str] = Counter()
    for site in sites:
        names = (frame.function for frame in reversed(site.stack))
        stacks[";".join(names)] += site.tally[shown]
    return "".join(f"{stack} {n}\n" for stack, n in stacks.most_common() if n)


def profile(args: argparse.Namespace) -> None:
    name = "leaks" if args.leaks else "profile"
    rate, sites = read_sites(args.dir, name)
    if args.output == "-":
        if args.format == "pprof" and os.isatty(1):
            raise Error("pprof's format is binary; name a file with -o, "
                        "or use --format folded")
    elif os.path.realpath(args.output) == os.path.realpath(
            os.path.join(args.dir, name)):
        raise Error(f"{args.output} is the input; give -o another name")
    write(pprof(rate, sites, args.value) if args.format == "pprof"
          else folded(sites, args.value), args.output)
    if not sites:
        print(f"gomemctl: {name} lists no allocations", file=sys.stderr)
