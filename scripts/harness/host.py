# SPDX-License-Identifier: GPL-2.0
"""The machine we run on: folders, commands and progress messages."""

import contextlib
import fcntl
import os
import subprocess
import sys
import time
from pathlib import Path
from typing import Iterator, Optional, Union

Arg = Union[str, Path]

TOP = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("GOMEM_BUILD") or TOP / "build").resolve()
CACHE = Path(os.environ.get("GOMEM_CACHE")
             or Path(os.environ.get("XDG_CACHE_HOME")
                     or Path.home() / ".cache") / "gomem").resolve()
JOBS = f"-j{len(os.sched_getaffinity(0))}"


class Error(Exception):
    """A failure whose message is all that the user needs."""


def say(message: str) -> None:
    print(f"gomem: {message}", file=sys.stderr, flush=True)


def environment() -> dict[str, str]:
    """Our environment, less what would tie a kernel's make to ours."""
    env = {k: v for k, v in os.environ.items()
           if k not in ("MAKEFLAGS", "MFLAGS", "MAKELEVEL", "KDIR")}
    env["PATH"] += ":/usr/sbin:/sbin"
    env["LC_ALL"] = "C"
    return env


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


def need(*packages: str) -> None:
    """Install the Debian packages that this machine lacks."""
    if subprocess.run([TOP / "scripts/need.sh", *packages]).returncode:
        raise Error("packages are missing")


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
