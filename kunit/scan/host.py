# SPDX-License-Identifier: GPL-2.0
"""The scan, in guests; and gomemctl on the results that they save."""

import json
import os
import re
import subprocess
from dataclasses import replace
from pathlib import Path

from harness.guest import Guest
from harness.host import BUILD, TOP, need
from harness.modules import Build
from harness.scenario import Scenario

from ..gomemctl.host import output, pprof_top, refuses
from ..modules import host as modules, table
from ..observe.saved import collect, equal, judge, read_stats

HERE = Path(__file__).parent


def exports_the_totals(out: Path) -> None:
    folder = out / "tracked"
    stats = read_stats(folder)
    assert stats["unreachable_objects"], stats
    equal(json.loads(output("stats", "--json", folder)), stats)
    text = output("stats", "--prometheus", folder)
    for key in "unreachable_objects", "unreachable_bytes":
        assert f"\ngomem_{key} {stats[key]}\n" in text, text
        n = read_stats(folder / "heaps/structures")[key]
        assert f'\ngomem_heap_{key}{{heap="structures"}} {n}\n' in text, text


def shows_roots_first(out: Path) -> None:
    folder = out / "tracked/heaps/structures"
    stats = read_stats(folder)
    text = output("unreachable", folder)
    equal(output("-H", "structures", "unreachable", out / "tracked"), text)
    equal(output("unreachable", folder / "unreachable"), text)
    assert text.startswith(f"{stats['unreachable_objects']} objects "), text
    heads = re.search(r"roots (\d+)", (folder / "unreachable").read_text())[1]
    assert re.search(rf"(?s)\b{heads} lost structures.*?\n +lose_structures"
                     r".*only other lost objects.*\n +lose_leaf", text), text
    refuses("no 'unreachable' in it", "unreachable", folder / "stats")


def writes_for_pprof(out: Path) -> None:
    folder = out / "tracked/heaps/structures"
    output("profile", "--unreachable", "-o", out / "pprof", folder)
    flat = {name: n for name, (n, _) in pprof_top(out / "pprof").items() if n}
    equal(set(flat), {"lose_structures", "lose_member", "lose_leaf"})
    equal(sum(flat.values()), read_stats(folder)["unreachable_bytes"])


def answers_who_holds(out: Path) -> None:
    text = output("holders", "--site", "hold_buffer", out / "tracked")
    assert re.fullmatch(r"(?s)20000 objects .*held by .*hold_table.*"
                        r"hold_session[^\n]*offset 8\n", text), text
    refuses("no site", "holders", "--site", "lose_leaves", out / "tracked")


def make_run_scans(out: Path) -> None:
    """The module loses 200 objects, and hands 100 to the kernel for good."""
    make = "/sys/module/gomem_loser/parameters/make"
    text = subprocess.run(
        ["make", "-s", "run", f"KERNEL={out.name.removeprefix('scan-')}",
         "CLIENT=kunit/scan", "ARGS=gomem_loser.leave=1",
         f"EXEC=echo sizes 200 >{make}; echo in_kernel 100 >{make}"],
        cwd=TOP, env={**os.environ, "PWD": str(TOP)}, text=True, check=True,
        stdout=subprocess.PIPE).stdout
    scans = {(heap, bool(loaded)): (int(lost), int(held))
             for heap, loaded, lost, held in re.findall(
                 r"(?m)^Scanned .*?(\w+)( while loaded)?: (\d+) lost "
                 r".*, (\d+) still pointed to", text)}
    for loaded in True, False:
        lost, held = scans["sizes", loaded]
        assert lost >= 180 and lost + held == 200, scans
    equal(scans["in_kernel", True], (0, 702))
    lost, held = scans["in_kernel", False]
    assert held >= 100 and lost + held == 702, scans
    assert re.search(r"sizes/unreachable:\n.*\n.*\n.*\n"
                     r" +lose_sizes.* at \S+/lost.c:\d+", text), text
    assert "lose_sizes" in output("-H", "sizes", "unreachable", "-",
                                  input=text)
    assert "held by" in output("-H", "in_kernel", "holders", "-", input=text)


TESTS = [exports_the_totals, shows_roots_first, writes_for_pprof,
         answers_who_holds, make_run_scans]


def scenario(kernel: str, parts: str, rounds: int = 1) -> Scenario:
    out = BUILD / "logs" / f"scan-{kernel}"

    def prepare(build: Build, guest: Guest) -> None:
        guest.files["/scan.sh"] = HERE / "lib.sh"
        guest.env["VARIABLES"] = "y" * build.kernel.has("KALLSYMS_ALL")
        guest.env["UML"] = "y" * build.kernel.is_uml
        if "stacks" in parts:
            need("golang-go")
            collect(guest, out)

    return Scenario(
        HERE / "scan.sh", kernel, clients=["kunit/scan"], cpus=2, memory=768,
        env={"PARTS": parts, "ROUNDS": str(rounds)}, prepare=prepare,
        append="movablecore=384M " * ("hotplug" in parts)
        + "kmemleak=on" * ("kmemleak" in parts),
        examine=lambda _: judge(TESTS * ("stacks" in parts), out))


def at_work(boot: table.Boot) -> Scenario:
    """Unedited modules of the kernel, scanned while they are exercised."""
    return replace(modules.scenario(boot, "stock-6.12"),
                   variant=f"{boot.name}-scan", env={"SCAN": "1"})


def stock() -> list[Scenario]:
    # The parts that count what is found come first in a boot.
    return [scenario("uml", "classes moving", rounds=3),
            replace(scenario("uml", "stacks limits kunit"), variant="stacks"),
            scenario("stock-6.12", "stacks hotplug lockdown")]


def extra() -> list[Scenario]:
    return [scenario("stock-6.1", "classes stacks moving limits hotplug", 3),
            scenario("stock-6.12-rt", "classes moving"),
            scenario("debug", "kmemleak classes moving kunit"),
            scenario("lean-7.3", "classes moving", rounds=10),
            *map(at_work, (table.QUICK, table.NET, table.STORAGE))]


def covering() -> list[Scenario]:
    return [scenario("", "classes stacks moving limits kunit")]
