# SPDX-License-Identifier: GPL-2.0
"""gomemctl profile: export the profile, the leaks or a scan's result."""

import argparse
import os
import sys
from collections import Counter

from . import Error
from .pprof import pprof
from .reading import Site, read_sites
from .writing import keep_input, write


def tell_apart(sites: list[Site]) -> list[Site]:
    """Write MODULE:function for a name that several modules have."""
    owners = Counter(function for function, _ in {
        (frame.function, frame.module)
        for site in sites for frame in site.stack})
    return [site._replace(stack=[
        frame._replace(function=f"{frame.module}:{frame.function}")
        if owners[frame.function] > 1 else frame
        for frame in site.stack]) for site in sites]


def folded(sites: list[Site], shown: str) -> str:
    stacks: Counter[str] = Counter()
    for site in sites:
        names = (frame.function for frame in reversed(site.stack))
        stacks[";".join(names)] += site.tally[shown]
    return "".join(f"{stack} {n}\n" for stack, n in stacks.most_common() if n)


def profile(args: argparse.Namespace) -> None:
    # Unless one is asked for, take the stacks that a single file has.
    name = args.file or next(filter(args.source.may_have, (
        "profile", "leaks", "unreachable")), "profile")
    rate, sites = read_sites(args.source, name)
    sites = tell_apart(sites)
    if args.output == "-" and args.format == "pprof" and os.isatty(1):
        raise Error("pprof's format is binary; name a file with -o, "
                    "or use --format folded")
    keep_input(args.source.path_of(name), args.output)
    write(pprof(rate, sites, args.value) if args.format == "pprof"
          else folded(sites, args.value), args.output)
    if not sites:
        print(f"gomemctl: {name} lists no allocations", file=sys.stderr)
