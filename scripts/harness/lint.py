# SPDX-License-Identifier: GPL-2.0
"""Every static check, and the manual's build. Any output is a finding."""

import re
import shutil
import subprocess
from pathlib import Path
from typing import Iterator

from . import kernels, layers
from .host import BUILD, TOP, Arg, Error, environment, need, run, say
from .modules import Build, is_source

CHECKPATCH_IGNORES = {
    # Reports start with "BUG:" rather than with the module's name.
    "gomem/debug/report.c": "PREFER_PR_LEVEL",
    # It cannot parse DEFINE_FREE(), and takes <kunit/test.h> for our own.
    "gomem/include/linux/gomem.h": "SUSPECT_CODE_INDENT",
    "kunit/test.h": "EMBEDDED_FILENAME",
    # Tables of calls, as macros, that differ between kernels.
    "kunit/differential/": "LINUX_VERSION_CODE,COMPLEX_MACRO,MACRO_ARG_UNUSED",
    # The compat layer is where versions are tested.
    "gomem/compat/": "LINUX_VERSION_CODE,CONSTANT_COMPARISON",
    "gomem/compat/slab.h": "COMPLEX_MACRO,MACRO_ARG_UNUSED",
    "gomem/include/linux/gomem_dropin":
        "LINUX_VERSION_CODE,CONSTANT_COMPARISON,COMPLEX_MACRO,"
        "MACRO_ARG_UNUSED,MULTISTATEMENT_MACRO_USE_DO_WHILE",
}


def _output(*argv: Arg) -> str:
    done = subprocess.run(argv, cwd=TOP, env=environment(), text=True,
                          stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
    return done.stdout or (f"{argv[0]} failed" if done.returncode else "")


def _files(pattern: str, *folders: str) -> list[Path]:
    return sorted(path.relative_to(TOP) for folder in folders
                  for path in (TOP / folder).rglob(pattern)
                  if not path.name.endswith(".mod.c"))


def _scripts(interpreter: str, suffix: str) -> list[Path]:
    return [path for path in _files("*", "scripts", "kunit", ".ci")
            if path.suffix == suffix or is_source(TOP / path) and re.match(
                rf"#!.*\b{interpreter}\b", (TOP / path).read_text())]


def _checkpatch() -> Iterator[str]:
    script = kernels.source("6.12") / "scripts/checkpatch.pl"
    groups: dict[str, list[Path]] = {}
    for path in _files("*.[ch]", "gomem", "kunit", "Documentation"):
        ignores = [types for prefix, types in CHECKPATCH_IGNORES.items()
                   if str(path).startswith(prefix)]
        groups.setdefault(",".join(ignores), []).append(path)
    for types, paths in groups.items():
        # Its licence check needs a kernel's git tree; _licences() stands in.
        yield _output(script, "--no-tree", "--terse", "--no-summary", "-q",
                      "--show-types", "--ignore", f"SPDX_LICENSE_TAG,{types}",
                      "-f", *paths)


def _licences() -> Iterator[str]:
    for path in (*_files("*.[ch]", "gomem", "kunit", "Documentation"),
                 *_scripts("python3", ".py"), *_scripts("(ba)?sh", ".sh")):
        if "SPDX-License-Identifier" not in (TOP / path).read_text()[:100]:
            yield f"{path}: no SPDX line"


def _kernel_doc() -> Iterator[str]:
    yield _output(kernels.source("6.12") / "scripts/kernel-doc", "-none",
                  "-Wall", *_files("*.[ch]", "gomem"))


def _build_warnings(kernel: str, flags: list[str],
                    clients: list[Path]) -> Iterator[str]:
    shutil.rmtree(BUILD / f"{kernel}-lint", ignore_errors=True)
    build = Build(kernels.get(kernel), "lint", flags, suites=True)
    for client in clients:
        build.client(str(client))
    for log in build.tree.rglob("make.log"):
        # Not what the tools think of the kernel's own headers.
        yield from (line for line in log.read_text().splitlines()
                    if re.search("warning|error", line, re.I)
                    and not re.match(r"\S*(include/(?!linux/gomem)|arch/)",
                                     line))


def _compiler() -> Iterator[str]:
    clients = [path.parent for pattern in ("kunit/*/Kbuild",
                                           "Documentation/*/Kbuild")
               for path in TOP.glob(pattern)]
    yield from _build_warnings("debug", ["W=1"],
                               [path.relative_to(TOP) for path in clients])


def _sparse() -> Iterator[str]:
    yield from _build_warnings("stock-6.12", ["W=1", "C=1"], [])


def _generated() -> Iterator[str]:
    table = "gomem/objects/sizeclass_table.h"
    if run(TOP / "scripts/mksizeclasses.py") != (TOP / table).read_text():
        yield f"{table} is not what mksizeclasses.py prints"


def _shellcheck() -> Iterator[str]:
    # SC1091: what the guest's scripts source exists only in the guest.
    yield _output("shellcheck", "-f", "gcc", "-e", "SC1091",
                  *_scripts("(ba)?sh", ".sh"))


def _python() -> Iterator[str]:
    files = _scripts("python3", ".py")
    yield _output("/usr/bin/flake8", *files)
    yield _output("/usr/bin/mypy", "--strict", "--no-error-summary",
                  "--scripts-are-modules", f"--cache-dir={BUILD}/mypy",
                  *(path for path in files if path.parts[0] == "scripts"))


CHECKS = {"checkpatch": _checkpatch, "licences": _licences,
          "kernel-doc": _kernel_doc, "generated": _generated,
          "layers": layers.check, "shellcheck": _shellcheck, "python": _python,
          "compiler": _compiler, "sparse": _sparse}


def lint(only: str) -> None:
    if only and only not in CHECKS:
        raise Error(f"no check is called '{only}'; "
                    f"choose from {', '.join(CHECKS)}")
    need("perl", "sparse", "shellcheck", "flake8", "mypy", "python3-drgn")
    failed = []
    for name in [only] if only else CHECKS:
        say(f"checking: {name}")
        if findings := "\n".join(filter(None, CHECKS[name]())).strip():
            print(findings, flush=True)
            failed.append(name)
    if failed:
        raise Error(f"lint failed: {', '.join(failed)}")
    say("lint found nothing")


def docs() -> None:
    """Sphinx, with the kernel's own kernel-doc extension."""
    need("perl", "python3-sphinx")
    print(run("env", f"LINUX_SOURCE={kernels.source('6.12')}",
              "/usr/bin/python3", "-B", "-m", "sphinx", "-q", "-E", "-W",
              "--keep-going", TOP / "Documentation", BUILD / "html"), end="")
    say(f"the manual is in {BUILD}/html/index.html")
