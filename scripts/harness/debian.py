# SPDX-License-Identifier: GPL-2.0
"""Unpack Debian packages into the cache without installing them.

apt runs on a private source list and state folder, so it needs no root,
can read another suite or architecture, and leaves /boot alone.
"""

import contextlib
import re
import tempfile
import time
from pathlib import Path

from .host import (CACHE, DEBIAN_KEYRING, Arg, Error, debian_mirrors, locked,
                   run, run_long, say)

LISTS_MAX_AGE = 24 * 3600

Depends = dict[str, dict[str, str]]     # by package, then by version


def version_key(text: str) -> list[int]:
    return [int(n) for n in re.findall(r"\d+", text)]


class Archive:
    """Some suites of Debian, for one architecture."""

    def __init__(self, *suites: str, arch: str = "amd64") -> None:
        self.suites = suites
        self.arch = arch
        self.state = CACHE / "apt" / f"{suites[0]}-{arch}"
        self.updated = False    # by this object, or at least tried

    def _options(self) -> list[Arg]:
        return [f"-oDir::Etc::sourcelist={self.state}/sources.list",
                "-oDir::Etc::sourceparts=-",
                f"-oDir::State::lists={self.state}/lists",
                "-oDir::State::status=/dev/null",
                f"-oDir::Cache={self.state}",
                "-oDir::Cache::pkgcache=pkgcache.bin",
                f"-oAPT::Architecture={self.arch}",
                f"-oAPT::Architectures={self.arch}",
                "-oAPT::Sandbox::User=root",
                "-oAcquire::Languages=none",
                "-oAcquire::Retries=3"]

    def _update_if_old(self) -> None:
        stamp = self.state / "updated"
        if (not stamp.exists()
                or time.time() - stamp.stat().st_mtime > LISTS_MAX_AGE):
            self.update()

    def _query(self, *argv: str) -> str:
        self._update_if_old()
        return run("apt-cache", *self._options(), *argv)

    def update(self) -> bool:
        """Fetch the package lists, once. Return whether this call did so.

        If a mirror is down, the lists that could be had will have to do.
        """
        if self.updated:
            return False
        self.updated = True
        mirrors = debian_mirrors()
        if not mirrors:
            raise Error("this needs Debian's packages, and apt's sources name "
                        "no Debian mirror; 'make run', 'shell' and 'test' "
                        "also take KERNEL=host or KERNEL=<folder>")
        main, security = mirrors
        say(f"reading the package list of {self.suites[0]}")
        with locked(self.state):
            (self.state / "lists/partial").mkdir(parents=True, exist_ok=True)
            (self.state / "sources.list").write_text("".join(
                f"deb [signed-by={DEBIAN_KEYRING}] "
                f"{security if suite.endswith('-security') else main} "
                f"{suite} main\n" for suite in self.suites))
            try:
                run("apt-get", *self._options(), "--error-on=any", "update")
                (self.state / "updated").touch()
            except Error as error:
                why = "\n".join(re.findall(r"^E: .*", str(error), re.M))
                if not any(self.state.glob("lists/*Packages*")):
                    raise Error(f"cannot read {self.suites[0]} from {main}:\n"
                                f"{why}\nCheck the network and apt's "
                                "sources, or use KERNEL=host") from error
                say(f"going on with old or partial lists:\n{why}")
        return True

    def names(self, prefix: str) -> list[str]:
        return self._query("pkgnames", prefix).split()

    def depends(self, names: list[str]) -> Depends:
        """The Depends line of each version of each of the packages."""
        found: Depends = {}
        for text in self._query("show", *names).split("\n\n") if names else []:
            fields = dict(re.findall(r"^([\w-]+): (.*)", text, re.M))
            if "Package" in fields and "Version" in fields:
                versions = found.setdefault(fields["Package"], {})
                versions[fields["Version"]] = fields.get("Depends", "")
        return found

    def _download(self, packages: list[str], folder: Path) -> None:
        names = " ".join(package.split("=")[0] for package in packages)
        run_long(f"downloading {names}", folder / "log", "apt-get",
                 *self._options(), "download", *packages, cwd=folder)

    def unpack(self, packages: list[str], folder: Path,
               only: str = "") -> None:
        """All of the packages' files, or only the one at that path."""
        self._update_if_old()
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder) as name:
            tmp = Path(name)
            try:
                self._download(packages, tmp)
            except Error as error:
                # The mirror drops a version as soon as there is a newer one.
                if self.update():
                    with contextlib.suppress(Error):
                        return self.unpack(packages, folder, only)
                raise Error("\n".join([
                    f"cannot download {' '.join(packages)}:",
                    *re.findall(r"^E: .*", str(error), re.M)])) from error
            for deb in tmp.glob("*.deb"):
                if only:
                    run("sh", "-c", 'dpkg-deb --fsys-tarfile "$0" | '
                        'tar x --occurrence "./$1"', deb, only, cwd=folder)
                else:
                    run("dpkg-deb", "-x", deb, folder)


def bookworm(arch: str = "amd64") -> Archive:
    return Archive("bookworm", "bookworm-security", arch=arch)


def one_file(package: str, path: str) -> Path:
    """Of a package that is too large to install, or would start a service."""
    root = CACHE / package
    with locked(root):
        if not (root / "done").exists():
            bookworm().unpack([package], root, only=path)
            (root / "done").touch()
    return root / path


def backports() -> Archive:
    return Archive("trixie-backports")
