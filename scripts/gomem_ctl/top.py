# SPDX-License-Identifier: GPL-2.0
"""gomemctl top: the classes, caches or heaps that hold the memory."""

import argparse
import contextlib
import os
import select
import shutil
import signal
import sys
import termios
import time
import tty
from typing import Callable, Iterator, NamedTuple, Optional

from .reading import read_heaps, read_stats, read_usage
from .writing import human, printable, write


class Snapshot(NamedTuple):
    time: float
    stats: dict[str, int]
    usage: dict[str, dict[str, int]]


class Column(NamedTuple):
    key: str        # pressed to sort by it
    title: str
    width: int
    show: Callable[[float], str]


COLUMNS = {
    "objects": Column("o", "OBJECTS", 9, str),
    "size": Column("s", "SIZE", 6, lambda size: str(size or "-")),
    "live": Column("l", "LIVE", 7, human),
    "held": Column("h", "HELD", 7, human),
    "waste": Column("w", "WASTE", 7, human),
    "allocs": Column("a", "ALLOC/s", 9, "{:.0f}".format),
    "frees": Column("f", "FREE/s", 9, "{:.0f}".format),
}
SORT_KEYS = {column.key: name for name, column in COLUMNS.items()} | {
    "n": "name"}


def snapshot(args: argparse.Namespace) -> Snapshot:
    """A single file may have only the totals, or only the rows."""
    source = args.source
    stats, usage = {}, {}
    if source.may_have("stats") or args.heaps:
        stats = read_stats(source)
    if args.heaps:
        usage = {
            printable(name): {
                "object_bytes": 0, "live": heap["heap_objects"],
                "live_bytes": heap["heap_alloc"] + heap["region_inuse"],
                "span_bytes": heap["heap_inuse"],
                "mallocs": heap["mallocs"], "frees": heap["frees"]}
            for name, heap in read_heaps(source).items()}
    elif source.may_have("usage") or not stats:
        usage = read_usage(source)
    return Snapshot(time.monotonic(), stats, usage)


def rates(new: dict[str, int], old: dict[str, int],
          seconds: float) -> dict[str, float]:
    """A count that has fallen has started again: its owner is a new one."""
    def rate(key: str) -> float:
        before = old.get(key, 0)
        return (new[key] - (before if before <= new[key] else 0)) / seconds

    return {"allocs": rate("mallocs"), "frees": rate("frees")}


def summary(now: Snapshot, then: Optional[Snapshot]) -> list[str]:
    stats = now.stats
    if not stats:
        return []
    size = {key: human(value) for key, value in stats.items()}
    waste = max(stats["heap_inuse"] - stats["heap_alloc"]
                - stats["region_inuse"], 0)
    objects = (f"Objects: {stats['heap_objects']} live, "
               f"{stats['mallocs']} allocated, {stats['frees']} freed")
    if then:
        objects += "; {allocs:.0f} alloc/s, {frees:.0f} free/s".format_map(
            rates(stats, then.stats, now.time - then.time))
    return [
        f"Heap:    {size['sys']} = {size['heap_inuse']} in spans + "
        f"{size['heap_idle']} idle + {size['meta_sys']} metadata"
        + (f"; limit {size['limit']}" if stats["limit"] else ""),
        f"Spans:   {size['heap_alloc']} live + {size['region_inuse']} in "
        f"regions + {human(waste)} waste "
        f"({waste / (stats['heap_inuse'] or 1):.1%})",
        objects,
        f"Errors:  {stats['alloc_failures']} failed allocations, "
        f"{stats['bad_frees']} bad frees, {stats['corruptions']} corruptions"]


def table(now: Snapshot, then: Optional[Snapshot], sort: str) -> list[str]:
    rows: dict[str, dict[str, float]] = {}
    for name, usage in sorted(now.usage.items()):
        row: dict[str, float] = {
            "objects": usage["live"], "size": usage["object_bytes"],
            "live": usage["live_bytes"], "held": usage["span_bytes"],
            "waste": max(usage["span_bytes"] - usage["live_bytes"], 0)}
        if then:
            row |= rates(usage, then.usage.get(name, {}), now.time - then.time)
        if row["held"] or row["objects"] or row.get("allocs"):
            rows[name] = row

    lines = [" ".join(f"{column.title:>{column.width}}"
                      for column in COLUMNS.values()) + " NAME"]
    for name in sorted(rows, key=lambda name: -rows[name].get(sort, 0)):
        lines.append(" ".join(
            (column.show(rows[name][key]) if key in rows[name] else "-")
            .rjust(column.width) for key, column in COLUMNS.items())
            + f" {name}")
    return lines


def draw(now: Snapshot, then: Optional[Snapshot], sort: str) -> None:
    width, height = shutil.get_terminal_size()
    head = [*summary(now, then),
            f"Sorted by {sort}. Sort with {' '.join(SORT_KEYS)}, quit with q."]
    lines = [line[:width - 1] + "\033[K"
             for line in (head + table(now, then, sort))[:height]]
    if len(lines) > len(head):
        lines[len(head)] = f"\033[7m{lines[len(head)]}\033[m"
    write("\033[H" + "\n".join(lines) + "\033[J")


@contextlib.contextmanager
def full_screen() -> Iterator[None]:
    modes = termios.tcgetattr(0)
    try:
        tty.setcbreak(0)
        write("\033[?1049h\033[?25l")
        yield
    finally:
        with contextlib.suppress(termios.error):    # it has hung up
            termios.tcsetattr(0, termios.TCSAFLUSH, modes)
            write("\033[?25h\033[?1049l")


def watch(args: argparse.Namespace, now: Snapshot) -> None:
    """Signals arrive through a pipe, so that none cuts a screen short."""
    signals, wakeup = os.pipe2(os.O_NONBLOCK)
    signal.set_wakeup_fd(wakeup)
    for number in signal.SIGWINCH, signal.SIGTSTP, signal.SIGTERM:
        signal.signal(number, lambda *_: None)
    then: Optional[Snapshot] = None

    while True:
        with full_screen():
            caught = b""
            while signal.SIGTSTP not in caught:
                if time.monotonic() >= now.time + args.delay:
                    then, now = now, snapshot(args)
                draw(now, then, args.sort)
                ready = select.select([0, signals], [], [], max(
                    now.time + args.delay - time.monotonic(), 0))[0]
                caught = os.read(signals, 64) if signals in ready else b""
                if signal.SIGTERM in caught:
                    sys.exit(128 + signal.SIGTERM)
                keys = (os.read(0, 64) or b"q") if 0 in ready else b""
                for key in keys.decode("latin-1").lower():
                    if key == "q":
                        return
                    args.sort = SORT_KEYS.get(key, args.sort)
        os.kill(os.getpid(), signal.SIGSTOP)


def top(args: argparse.Namespace) -> None:
    now, then = snapshot(args), None
    if not args.once and os.isatty(0) and os.isatty(1) \
            and os.environ.get("TERM") != "dumb":
        watch(args, now)
        return
    if args.source.is_live():     # a saved copy has no rates to wait for
        time.sleep(args.delay)
        then, now = now, snapshot(args)
    write("\n".join([*summary(now, then), "", *table(now, then, args.sort),
                     ""]))
