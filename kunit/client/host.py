# SPDX-License-Identifier: GPL-2.0
"""CLIENT=, ARGS= and DROPIN=, through make, as a user types them."""

import json
import re
import shutil
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

from harness.host import BUILD, TOP, environment, need, run, say
from harness.results import Results

from ..observe.saved import Test, equal, judge

HERE = Path(__file__).parent
PATIENCE = 3600     # seconds; it may have a kernel to build


def make(tmp: Path, *argv: str, fails: bool = False, keys: str = "") -> str:
    with subprocess.Popen(
            ["make", "-s", "-C", TOP, *argv], cwd=tmp, text=True,
            env=environment() | {"PWD": str(tmp), "GOMEM_BUILD": str(BUILD)},
            stdin=subprocess.PIPE, stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT, errors="replace") as process:
        text = ""
        while keys and (line := process.stdout.readline()):
            text += line
            if "'exit' saves" in line:
                process.stdin.write(keys)
                process.stdin.flush()
                text += process.stdout.read()
        text += process.communicate(timeout=PATIENCE)[0]
    assert bool(process.returncode) == fails, text
    assert "Traceback" not in text, text
    return text


def has(text: str, *regexes: str) -> None:
    for regex in regexes:
        assert re.search(regex, text, re.M), f"no {regex!r} in:\n{text}"


def fresh(tmp: Path, fixture: str, name: str = "") -> Path:
    folder = tmp / (name or fixture)
    shutil.rmtree(folder, ignore_errors=True)
    return shutil.copytree(HERE / fixture, folder)


def edit(path: Path, old: str, new: str) -> None:
    assert old in path.read_text(), old
    path.write_text(path.read_text().replace(old, new))


def place(path: Path, mark: str) -> str:
    """A regex for the file and the line that has the mark."""
    text = path.read_text()
    line = text.count("\n", 0, text.index(mark)) + 1
    return rf"{re.escape(str(path))}:{line}\b"


def state(folder: Path) -> dict[Path, int]:
    return {path: path.stat().st_ctime_ns
            for path in [folder, *folder.rglob("*")]}


def the_example_runs(tmp: Path) -> None:
    text = make(tmp, "run")
    has(text, "with 0 errors", r"^mallocs \d{5}",
        r"^The example made \d+ allocations, .* KiB of pages\.\n\Z")


def leaks_have_files_and_lines(tmp: Path) -> None:
    folder = fresh(tmp, "plain", "Jo's own (new) module")
    main, helper = folder / "main.c", folder / "parts/helper.c"
    for _ in range(2):
        before = state(folder)
        has(make(tmp, "run", f"CLIENT={folder}", "DROPIN=1"),
            "heaps/plain_mod/stats:\nmallocs 8$", r"^gomem-112 +112 +7 +784 ",
            "plain_mod unloaded with 8 live objects",
            f"live_objects 7 .*\n.* at {place(main, 'leak: init')}",
            f"live_objects 1 .*\n.* at {place(helper, 'leak: tail')}.*\n"
            f".* at {place(main, 'leak: caller')}")
        equal(state(folder), before)
        edit(main, "static int error;", "\n\nstatic int error;")


def several_clients_and_args(tmp: Path) -> None:
    fresh(tmp, "plain", "two words")
    fresh(tmp, "tested")
    text = make(tmp, "run", "CLIENT=two words tested",
                "ARGS=heap='names limit=1M' debug=redzone")
    has(text, "leaving out names_test.ko", "^limit 1048576$",
        "^The heap names made 1 allocation, with 1 still live",
        "^Unloaded names: no leaks")
    assert "heaps/plain_mod" not in text, text


def clients_use_each_other(tmp: Path) -> None:
    """One includes its neighbour's header, and calls what that exports."""
    fresh(tmp, "plain")
    names = fresh(tmp, "tested") / "names.c"
    edit(names, '"names.h"', '"names.h"\n#include "../plain/parts/helper.h"')
    edit(names, 'names_copy("a name that is not tiny")', "plain_helper(64)")
    has(make(tmp, "run", "CLIENT=plain tested", "DROPIN=1", "KERNEL=uml"),
        "^The heap plain_mod made 9 ", "plain_mod unloaded with 8 live")


def suites_pass_and_fail(tmp: Path) -> None:
    test = fresh(tmp, "tested") / "names_test.c"
    has(make(tmp, "test", "CLIENT=tested"), "no leaks", "^1 passed, 0 failed")
    has(make(tmp, "test", "CLIENT=tested", "SUITE=other", fails=True),
        "no KUnit suite that matches 'other'")
    edit(test, 'copy, "gopher"', 'copy, "badger"')
    has(make(tmp, "test", "CLIENT=tested", fails=True),
        r"EXPECTATION FAILED at .*names_test.c:\d+", "^FAILED names.copies")
    fresh(tmp, "plain")
    has(make(tmp, "test", "CLIENT=plain", fails=True), "has no KUnit suite")


def bad_folders_are_explained(tmp: Path) -> None:
    main = fresh(tmp, "plain") / "main.c"
    for argv, cause in [(["CLIENT=nowhere"], "there is no folder"),
                        (["CLIENT=plain/main.c"], "is a file"),
                        (["CLIENT=plain/parts"], "has no Kbuild.*helper.o"),
                        (["DROPIN=1"], "needs CLIENT"),
                        (["CLIENT=plain", "DROPIN=maybe"], "0 or 1"),
                        (["ARGS=heap='a"], "no closing quotation")]:
        has(make(tmp, "run", *argv, fails=True), f"^gomem: .*{cause}")
    edit(main, "return -error;", "return -eror;")
    has(make(tmp, "run", "CLIENT=plain", fails=True), "plain does not build",
        f"{place(main, 'eror')}.*error: .*eror")
    edit(main, "return -eror;", "int absent(void);\nreturn absent();")
    has(make(tmp, "run", "CLIENT=plain", fails=True), "absent.* undefined")
    (tmp / "plain/parts/helper.c").unlink()
    has(make(tmp, "run", "CLIENT=plain", fails=True), "No rule .*helper")


def bad_loads_are_explained(tmp: Path) -> None:
    main = fresh(tmp, "plain") / "main.c"
    argv = ["run", "CLIENT=plain", "DROPIN=1", "KERNEL=uml"]
    for args, *causes in [
            ("limit=lots", "limit: bad value", "^gomem: gomem does not load"),
            ("limt=1M", "^gomem: ARGS: .*unknown parameter 'limt'"),
            ("plan.error=1", "no module is called plan;"),
            ("plain-mod.error=19", "plain-mod does not load: No such device",
             place(main, "leak: init"), r"\A(?!(?s:.*with 8 live){2})")]:
        has(make(tmp, *argv, f"ARGS={args}", fails=True), *causes)
    edit(main, "return -error;", "kfree(lost[0]);\nkfree(lost[0]);\nreturn 0;")
    has(make(tmp, *argv, fails=True), "^gomem: BUG: .*console is in")


def the_shell_saves_heaps(tmp: Path) -> None:
    fresh(tmp, "tested")
    text = make(tmp, "shell", "CLIENT=tested", keys="exit\n")
    assert "ACPI" not in text, text
    heaps = run(TOP / "scripts/gomemctl", "-d", BUILD / "debugfs", "heaps",
                "--json")
    equal(json.loads(heaps)["names"]["heap_objects"], 1)
    has(make(tmp, "shell", "ARGS=limit=lots", fails=True), "does not load")


def clang_reads_the_commands(tmp: Path) -> None:
    need("clang-tools")
    folder, path = fresh(tmp, "plain"), TOP / "compile_commands.json"
    kept = path.read_bytes() if path.exists() else None
    try:
        for kernel in "stock-6.12", "uml":
            make(tmp, path.name, "CLIENT=plain", "DROPIN=1",
                 f"KERNEL={kernel}")
            files = {entry["file"] for entry in json.loads(path.read_text())}
            for source in TOP / "gomem/main.c", folder / "parts/helper.c":
                assert str(source) in files, files
                run("clang-check", "-p", TOP, source)
    finally:
        path.write_bytes(kept) if kept else path.unlink(missing_ok=True)


@dataclass
class Commands:
    name: str
    test: Test

    def run(self) -> Results:
        with tempfile.TemporaryDirectory() as tmp:
            found = judge([self.test], Path(tmp).resolve())
        say(f"{self.name}: {found}")
        return found


def commands(*tests: Test) -> list[Commands]:
    return [Commands("client-" + test.__name__.replace("_", "-"), test)
            for test in tests]


def stock() -> list[Commands]:
    return commands(the_example_runs, leaks_have_files_and_lines,
                    several_clients_and_args, clients_use_each_other,
                    suites_pass_and_fail, bad_folders_are_explained,
                    bad_loads_are_explained, the_shell_saves_heaps)


def extra() -> list[Commands]:
    return commands(clang_reads_the_commands)
