# SPDX-License-Identifier: GPL-2.0
"""Unpack Debian packages into the cache without installing them.

apt runs on a private source list and state folder, so it needs no root,
can read another suite or architecture, and leaves /boot alone.
"""

import re
import tempfile
import time
from pathlib import Path

from .host import CACHE, Arg, Error, locked, run, run_long, say

KEYRING = "/usr/share/keyrings/debian-archive-keyring.gpg"
LISTS_MAX_AGE = 24 * 3600


def mirrors() -> tuple[str, str]:
    """The main and security mirrors among this machine's own sources."""
    targets = run("apt-get", "indextargets", "--no-release-info", "--format",
                  "$(RELEASE) $(COMPONENT) $(REPO_URI)")
    found = re.findall(r"^(\S+) main (\S+)$", targets, re.M)
    main = [uri for suite, uri in found if re.fullmatch(
        "bookworm|trixie|forky|sid|testing|(old|un)?stable", suite)]
    if not main:
        raise Error("apt's sources name no Debian mirror")
    main.sort(key=lambda uri: not uri.endswith("/debian/"))
    security = [uri for suite, uri in found if suite.endswith("-security")]
    return main[0], (security or [main[0].rstrip("/") + "-security"])[0]


class Archive:
    """Some suites of Debian, for one architecture."""

    def __init__(self, *suites: str, arch: str = "amd64") -> None:
        self.suites = suites
        self.arch = arch
        self.state = CACHE / "apt" / f"{suites[0]}-{arch}"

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

    def _query(self, *argv: str) -> str:
        stamp = self.state / "updated"
        with locked(self.state):
            if (not stamp.exists()
                    or time.time() - stamp.stat().st_mtime > LISTS_MAX_AGE):
                self._update()
                stamp.touch()
        return run("apt-cache", *self._options(), *argv)

    def _update(self) -> None:
        say(f"reading the package list of {self.suites[0]}")
        main, security = mirrors()
        (self.state / "lists/partial").mkdir(parents=True, exist_ok=True)
        (self.state / "sources.list").write_text("".join(
            f"deb [signed-by={KEYRING}] "
            f"{security if suite.endswith('-security') else main} "
            f"{suite} main\n" for suite in self.suites))
        run("apt-get", *self._options(), "--error-on=any", "update")

    def names(self, prefix: str) -> list[str]:
        return self._query("pkgnames", prefix).split()

    def depends(self, package: str, pattern: str) -> list[str]:
        """The package's direct dependencies whose names match."""
        return re.findall(rf"Depends: ({pattern}\S*)",
                          self._query("depends", package))

    def unpack(self, packages: list[str], folder: Path,
               only: str = "") -> None:
        """All of the packages' files, or only the one at that path."""
        self._query("show", *packages)
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder) as name:
            tmp = Path(name)
            run_long(f"downloading {' '.join(packages)}", tmp / "log",
                     "apt-get", *self._options(), "download", *packages,
                     cwd=tmp)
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
