# SPDX-License-Identifier: GPL-2.0
"""Write compile_commands.json, for the sources rather than their copies.

The kernel has a script for this, but Debian's headers come without it.
"""

import json
import re
import shlex
from pathlib import Path
from typing import Iterator

from . import kernels
from .clients import Client
from .host import TOP, say
from .modules import Build

COMMAND = re.compile(r"(?:saved)?cmd_\S+\.o := ([^;]* -c [^;]*\.c)\s*(?:;|$)")

# Options of gcc's that stop clang, on which most readers of the file rest.
GCC_ONLY = re.compile(
    r"-W(?!p,-[DU])|-m(preferred-stack|indirect-branch|function-return"
    r"|record-mcount|no-fp-ret|harden-sls|abi=lp64)"
    r"|-f(conserve-stack|no-allow-store|plugin"
    r"|min-function-al|sanitize|asan|no-var-tracking|trivial-auto|zero-"
    r"|strict-flex|diagnostics-show-context|no-ipa|no-partial-inl)|--param")


def _entries(build: Build, copy: Path, folder: Path,
             skipped: str = "") -> Iterator[dict[str, object]]:
    """The commands that built the copy, as if they had built the folder."""
    for record in sorted(copy.rglob(".*.o.cmd")):
        match = COMMAND.match(record.read_text().partition("\n")[0])
        if not match or record.relative_to(copy).parts[0] == skipped:
            continue
        text = re.sub(r"--param \S+", "", match[1].replace("$(pound)", "#"))
        words = [word.replace(str(copy), str(folder))
                 .replace(str(build.tree), str(TOP))
                 for word in shlex.split(text) if not GCC_ONLY.match(word)]
        # From Linux 6.13 on, the compiler runs in the module's folder.
        relative = not words[-1].startswith("/")
        source = folder / words[-1]
        if source.is_relative_to(folder) and source.exists() \
                and not source.name.endswith(".mod.c"):
            yield {"directory": str(folder if relative else build.kernel.kdir),
                   "file": str(source), "arguments": words}


def write(kernel: str, folders: list[Path], dropin: bool) -> None:
    build = Build(kernels.get(kernel), suites=not folders)
    entries = list(_entries(build, build.tree, TOP, skipped="clients"))
    clients = [Client(folder) for folder in folders]
    for n, client in enumerate(clients):
        client.build(build, dropin, clients[:n])
        entries += _entries(build, client.build_folder, client.kbuild.parent)
    path = TOP / "compile_commands.json"
    path.write_text(json.dumps(entries, indent=1) + "\n")
    say(f"{path} has the commands for {len(entries)} files")
