# SPDX-License-Identifier: GPL-2.0
"""The machine we run on: folders, commands and progress messages."""

import contextlib
import fcntl
import functools
import os
import re
import shutil
import subprocess
import sys
import time
from pathlib import Path
from typing import Iterator, Optional, Union

Arg = Union[str, Path]

TOP = Path(__file__).resolve().parents[2]
CACHE = Path(os.environ.get("GOMEM_CACHE")
             or Path(os.environ.get("XDG_CACHE_HOME")
                     or os.path.expanduser("~/.cache"), "gomem")).resolve()
# Installed, TOP is /usr/share/gomem, which is not for writing to.
INSTALLED = (TOP / "gomem.mk").exists()
BUILD = Path(os.environ.get("GOMEM_BUILD")
             or (CACHE if INSTALLED else TOP) / "build").resolve()
JOBS = f"-j{len(os.sched_getaffinity(0))}"
DEBIAN_KEYRING = "/usr/share/keyrings/debian-archive-keyring.gpg"

# What make passes on to us, and a module's own Makefile might act on.
MAKE_VARIABLES = ("MAKEFLAGS MFLAGS MAKELEVEL KDIR KERNEL CLIENT MODULES ARGS "
                  "DROPIN FAIL_EACH LEAKS TIMEOUT KTAP SUITE "
                  "GOMEM_EXEC").split()


class Error(Exception):
    """A failure whose message is all that the user needs."""


def say(message: str) -> None:
    print(f"gomem: {message}", file=sys.stderr, flush=True)


def environment() -> dict[str, str]:
    """Our environment, less what would tie a kernel's make to ours."""
    env = {k: v for k, v in os.environ.items()
           if k not in MAKE_VARIABLES}
    env["PATH"] = env.get("PATH", os.defpath) + ":/usr/sbin:/sbin"
    env["LC_ALL"] = "C"
    return env


def which(program: str) -> Optional[str]:
    return shutil.which(program, path=environment()["PATH"])


def run(*argv: Arg, cwd: Optional[Path] = None) -> str:
    """Run a short command and return all that it printed."""
    done = subprocess.run(argv, cwd=cwd, env=environment(), text=True,
                          stdin=subprocess.DEVNULL, stdout=subprocess.PIPE,
                          stderr=subprocess.STDOUT, errors="replace")
    if done.returncode:
        raise Error(f"{' '.join(map(str, argv))} failed:\n{done.stdout}")
    return done.stdout


def run_long(what: str, log: Path, *argv: Arg,
             cwd: Optional[Path] = None) -> None:
    """Run a long command into a log, and show that it is alive."""
    say(what)
    start = time.monotonic()
    with log.open("w") as out, subprocess.Popen(
            argv, cwd=cwd, env=environment(), stdin=subprocess.DEVNULL,
            stdout=out, stderr=subprocess.STDOUT) as child:
        while child.poll() is None:
            try:
                child.wait(30)
            except subprocess.TimeoutExpired:
                last = log.read_text(errors="replace").splitlines()[-1:]
                say(f"  {time.monotonic() - start:4.0f} s {''.join(last):.60}")
    if child.returncode:
        tail = log.read_text(errors="replace").splitlines()[-30:]
        raise Error("\n".join([f"{what} failed (see {log}):", *tail]))


@functools.cache
def debian_mirrors() -> Optional[tuple[str, str]]:
    """The main and security mirrors in apt's sources, if this is Debian."""
    if not (all(map(which, ("apt-get", "apt-cache", "dpkg-deb", "dpkg-query")))
            and os.path.exists(DEBIAN_KEYRING)):
        return None
    try:
        targets = run("apt-get", "indextargets", "--no-release-info",
                      "--format", "$(RELEASE) $(COMPONENT) $(REPO_URI)")
    except Error as error:
        say(f"doing without apt: {error}")
        return None
    found = re.findall(r"^(\S+) main (\S+)$", targets, re.M)
    main = [uri for suite, uri in found if re.fullmatch(
        "bookworm|trixie|forky|duke|sid|testing|(old|un)*stable", suite)]
    if not main:
        return None
    main.sort(key=lambda uri: not uri.endswith("/debian/"))
    security = [uri for suite, uri in found if suite.endswith("-security")]
    return main[0], (security or [main[0].rstrip("/") + "-security"])[0]


@functools.cache
def need(*packages: str, install: bool = True) -> None:
    """Install the Debian packages that are missing; elsewhere, name them."""
    option = [] if install and debian_mirrors() else ["--name"]
    if subprocess.run([TOP / "scripts/need.sh", *option,
                       *packages]).returncode:
        raise Error("packages are missing; see above")


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Keep other runs out of a folder while it is being filled."""
    folder.parent.mkdir(parents=True, exist_ok=True)
    with open(f"{folder}.lock", "w") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            say(f"waiting for another run to finish with {folder}")
            fcntl.flock(lock, fcntl.LOCK_EX)
        yield
