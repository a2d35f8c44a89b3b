# SPDX-License-Identifier: GPL-2.0
"""Run a command as a user would, and look at what it prints."""

import re
import subprocess
from pathlib import Path

from harness.host import BUILD, TOP, environment

PATIENCE = 3600     # seconds; it may have a kernel to build


def typed(tmp: Path, *argv, fails=False, keys="", **env) -> str:
    done = subprocess.run(
        argv, cwd=tmp, text=True, input=keys, timeout=PATIENCE,
        env=environment() | {"PWD": str(tmp), "GOMEM_BUILD": str(BUILD)}
        | {key: str(value) for key, value in env.items()},
        stdout=subprocess.PIPE, stderr=subprocess.STDOUT, errors="replace")
    assert bool(done.returncode) == fails, done.stdout
    assert not re.search("Traceback|gomem: unexpected", done.stdout), \
        done.stdout
    return done.stdout


def make(tmp: Path, *argv, **options) -> str:
    return typed(tmp, "make", "-s", "-C", TOP, *argv, **options)


def has(text: str, *regexes: str) -> None:
    for regex in regexes:
        assert re.search(regex, text, re.M), f"no {regex!r} in:\n{text}"
