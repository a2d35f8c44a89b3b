# SPDX-License-Identifier: GPL-2.0
"""gomemctl unreachable and gomemctl holders: what the last scan found."""

import argparse
from typing import Iterable

from . import Error
from .reading import Site, read_sites
from .writing import human, printable, write


def count(n: int, noun: str) -> str:
    return f"{n} {noun}{'s' * (n != 1)}"


def amount(sites: Iterable[Site]) -> str:
    objects = size = 0
    for site in sites:
        objects += site.tally["live_objects"]
        size += site.tally["live_bytes"]
    return f"{count(objects, 'object')} ({human(size)})"


def stack(site: Site) -> str:
    return "".join(f"    {printable(frame.text)}\n" for frame in site.stack)


def unreachable(args: argparse.Namespace) -> None:
    _, sites = read_sites(args.source, "unreachable")
    if not sites:
        write("The last scan found a pointer to every object.\n")
        return
    text = f"{amount(sites)} that nothing points to.\n"
    for site in sorted(sites, key=lambda site: -site.retained_bytes):
        if site.roots:
            text += (f"\n{count(site.roots, 'lost structure')}, with "
                     f"{human(site.retained_bytes)} in all. The roots are "
                     f"among {amount([site])} from\n")
        else:
            text += (f"\n{amount([site])} that only other lost objects "
                     "point to, from\n")
        text += stack(site)
    write(text)


def chain(site: Site) -> str:
    lines = []
    for kind, *words in site.chain:
        if kind == "root":
            lines.append(f"  held by {' '.join(words)}")
        else:       # via offset N of FRAME
            lines.append(f"    -> an object from {' '.join(words[3:])}, "
                         f"{' '.join(words[:2])}")
    return "".join(f"{printable(line)}\n" for line in lines)


def holders(args: argparse.Namespace) -> None:
    _, sites = read_sites(args.source, "holders")
    if args.site:
        sites = [site for site in sites
                 if any(frame.function == args.site for frame in site.stack)]
        if not sites:
            raise Error(f"no site with reachable objects has {args.site!r} in "
                        "its stack; leave out --site to see them all")
    sites.sort(key=lambda site: -site.tally["live_bytes"])
    write("\n".join(f"{amount([site])} from\n{stack(site)}{chain(site)}"
                    for site in sites) or "The last scan reached no object.\n")
