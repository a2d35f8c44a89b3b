# SPDX-License-Identifier: GPL-2.0
"""Linux's own modules, unedited, whose objects change hands: see table.py."""

import re
from pathlib import Path

from harness.guest import Guest, with_libraries
from harness.host import need, run
from harness.intree import packaged, source_of, with_header
from harness.modules import Build
from harness.scenario import Scenario

from . import table
from .table import Boot, Module

HERE = Path(__file__).parent


def tool(build: Build, name: str) -> dict[str, Path]:
    """A program of Debian's or of ours, as Guest.files under /tools."""
    if name in table.TOOLS:
        package, program, *plugins = table.TOOLS[name]
        need(package)
    else:
        need("gcc", "libc6-dev")
        program, plugins = str(build.tree / f"{name}.elf"), []
        run("gcc", "-Wall", "-Werror", "-D__user=", "-iquote",
            source_of(build.kernel) / "include/uapi",
            "-o", program, HERE / f"programs/{name}.c")
    files = with_libraries(program)
    files[f"/tools/{Path(program).stem}"] = files.pop(program)
    for plugin in plugins:
        files |= with_libraries(plugin)
    return files


def load_order(build: Build, module: Module, ko: Path) -> list[Path]:
    order: dict[str, Path] = {}
    built_in = next(build.kernel.root.glob("lib/modules/*/modules.builtin"))
    present = ["gomem", *re.findall(r"([\w-]+)\.ko", built_in.read_text())]

    def add(name: str) -> None:
        if name not in order and name not in present:
            file = ko if name == module.name else packaged(build, name)
            links = re.findall(rb"\0depends=([\w,-]*)\0", file.read_bytes())
            for other in filter(None, links[0].decode().split(",")):
                add(other)
            order[name] = file

    for name in *module.needs.split(), module.name:
        add(name)
    return list(order.values())


def scenario(boot: Boot, kernel: str) -> Scenario:
    def prepare(build: Build, guest: Guest) -> None:
        built = {ko.stem: ko for ko in with_header(
            build, *(module.path for module in boot.modules))}
        rows = []
        for module in boot.modules:
            loads = []
            for ko in load_order(build, module, built[module.name]):
                folder = "modules" if ko.stem == module.name else "debian"
                guest.files[f"/{folder}/{ko.name}"] = ko
                loads.append(f"/{folder}/{ko.name} "
                             + table.PARAMETERS.get(ko.stem, ""))
            rows.append("|".join([module.name, ";".join(loads),
                                  module.exercise, module.freed_by,
                                  str(module.leaks)]))
        guest.env["TABLE"] = "\n".join(rows)
        guest.qemu += boot.qemu
        for script in HERE.glob("exercises/*.sh"):
            guest.files[f"/exercises/{script.name}"] = script
        for name in boot.tools:
            guest.files |= tool(build, name)

    return Scenario(HERE / "modules.sh", kernel, boot.name, cpus=2,
                    append=boot.append, prepare=prepare)


def stock() -> list[Scenario]:
    return [scenario(table.QUICK, "stock-6.12")]


def extra() -> list[Scenario]:
    boots = table.NET, table.CRYPTO, table.STORAGE, table.DEVICES, table.SMB
    return [*(scenario(boot, "stock-6.12") for boot in boots),
            scenario(table.QUICK, "stock-6.1"),
            scenario(table.CRYPTO, "stock-6.1")]
