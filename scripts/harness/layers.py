# SPDX-License-Identifier: GPL-2.0
"""Hold gomem/ and the picture in design.rst to the layers of gomem/Kbuild."""

import re
from pathlib import Path
from typing import Iterator

from .host import TOP
from .modules import is_source

GOMEM = TOP / "gomem"
PICTURE = "Documentation/design.rst"
BELOW_ALL = ["include", "compat"]
MAX_LOOSE = 3

INCLUDE = re.compile(r'\s*#\s*include\s*["<]([^">]+)')


def _sources(folder: Path, pattern: str) -> list[Path]:
    return sorted(filter(is_source, folder.glob(pattern)))


def _includes(path: Path) -> Iterator[tuple[int, Path]]:
    """Those of our own files that a file includes, by line."""
    for number, line in enumerate(path.read_text().splitlines(), 1):
        if match := INCLUDE.match(line):
            for base in path.parent, GOMEM, GOMEM / "include":
                target = (base / match[1]).resolve()
                if target.is_file() and target.is_relative_to(GOMEM):
                    yield number, target
                    break


def _code(layers: list[str]) -> Iterator[str]:
    order = BELOW_ALL + layers

    def height(path: Path) -> int:
        first = path.relative_to(GOMEM).parts[0]
        return order.index(first) if first in order else len(order)

    for folder in sorted(GOMEM.iterdir()):
        if folder.name not in order and _sources(folder, "**/*.[ch]"):
            yield f"gomem/{folder.name}/ is not among gomem/Kbuild's layers"
    if len(_sources(GOMEM, "*.c")) > MAX_LOOSE:
        yield f"more than {MAX_LOOSE} .c files are loose in gomem/"
    for path in _sources(GOMEM, "**/*.[ch]"):
        for number, target in _includes(path):
            if height(target) > height(path):
                yield (f"{path.relative_to(TOP)}:{number}: includes "
                       f"{target.relative_to(GOMEM)}, which is above it")


def _drawn() -> dict[str, list[str]]:
    """A layer's rows start at "| name/" and list its files, up to a "--"."""
    drawn: dict[str, list[str]] = {}
    stems: list[str] = []
    for line in (TOP / PICTURE).read_text().splitlines():
        if row := re.match(r" +\| (?:(\w+)/)?(.*?)(?:--|\||$)", line):
            if row[1]:
                stems = drawn.setdefault(row[1], [])
            stems += row[2].split()
        elif not re.match(r" +\+-", line):
            stems = []
    return drawn


def _picture(layers: list[str]) -> Iterator[str]:
    drawn = _drawn()
    if list(drawn) != layers[::-1]:
        yield (f"{PICTURE} draws the layers '{' '.join(drawn)}', "
               f"not '{' '.join(layers[::-1])}'")
    for layer, stems in drawn.items():
        files = {path.stem for path in _sources(GOMEM / layer, "*.c")}
        for stem in sorted(files - set(stems)):
            yield f"{PICTURE} does not draw {layer}/{stem}.c"
        for stem in sorted(set(stems) - files):
            yield f"{PICTURE} draws {layer}/{stem}.c, which does not exist"


def check() -> Iterator[str]:
    kbuild = (GOMEM / "Kbuild").read_text()
    line = re.search(r"^layers\s*:= (.*)", kbuild, re.M)
    if not line:
        yield "gomem/Kbuild has no line 'layers := ...'"
        return
    yield from _code(line[1].split())
    yield from _picture(line[1].split())
