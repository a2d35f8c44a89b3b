# SPDX-License-Identifier: GPL-2.0
"""Fetch one of Debian's own kernels: an image and the headers that fit it.

The meta-packages are no guide. While Debian signs an update they depend on a
release that has left the mirror, and the new image exists only as -unsigned.
"""

import re
import shutil
from pathlib import Path
from typing import Iterator, Optional

from . import debian
from .host import Error, say

MAX_DOWNLOADS = 6

# In a Depends line: another part of the kernel, and the version it must have.
PART = re.compile(r"(linux-(?:headers|kbuild|binary|modules|base)-\d[^\s,]*)"
                  r"(?: \(= ([^)]+)\))?")


def _with_parts(known: debian.Depends, name: str,
                version: str = "") -> Optional[list[str]]:
    """As apt's NAME=VERSION, with all it depends on; None if one is gone."""
    versions = known.get(name, {})
    version = version or max(versions, key=debian.version_key, default="")
    if version not in versions:
        return None
    packages = [f"{name}={version}"]
    for part in PART.findall(versions[version]):
        if not (more := _with_parts(known, *part)):
            return None
        packages += more
    return packages


def _complete(archive: debian.Archive, series: str,
              flavour: str) -> Iterator[list[str]]:
    """Each set of packages that makes a whole kernel, the newest first."""
    prefix = rf"linux-[a-z]+-{re.escape(series)}"
    names = [name for name in archive.names("linux-")
             if re.match(rf"{prefix}\b", name)]
    known = archive.depends(names)
    pattern = rf"linux-headers-{re.escape(series)}\.[^-]+(-\d+)?-{flavour}"
    for name in sorted((name for name in known if re.fullmatch(pattern, name)),
                       key=debian.version_key, reverse=True):
        image = name.replace("headers", "image")
        for version in sorted(known[name], key=debian.version_key,
                              reverse=True):
            headers = _with_parts(known, name, version)
            for kind in image, f"{image}-unsigned":
                if headers and (rest := _with_parts(known, kind, version)):
                    yield list(dict.fromkeys(headers + rest))


def unpack(series: str, flavour: str, root: Path) -> None:
    """Into root, the newest kernel of which the mirror has every part."""
    archive = debian.bookworm()
    tried: list[list[str]] = []
    while len(tried) < MAX_DOWNLOADS:
        packages = next((found for found in _complete(archive, series, flavour)
                         if found not in tried), None)
        if not packages:
            if archive.update():
                continue
            break
        tried.append(packages)
        shutil.rmtree(root, ignore_errors=True)
        try:
            archive.unpack(packages, root)
        except Error as error:
            say(str(error))
            continue
        for makefile in root.glob("usr/src/linux-headers-*-amd64/Makefile"):
            makefile.write_text(
                makefile.read_text().replace("/usr/src/", f"{root}/usr/src/"))
        return
    raise Error(f"the Debian mirror serves no Linux {series} for {flavour} "
                "with both its image and its headers. Try again later, or "
                "choose another kernel: KERNEL=host, KERNEL=<folder>, or "
                f"KERNEL=stock-{'6.12' if series == '6.1' else '6.1'}")
