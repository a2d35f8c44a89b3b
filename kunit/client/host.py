# SPDX-License-Identifier: GPL-2.0
"""make run, shell and test with their variables, as a user types them."""

import json
import os
import pty
import re
import select
import shutil
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

from harness import kernels
from harness.host import BUILD, TOP, environment, need, run, say
from harness.results import Results, parse_tests

from ..observe.saved import Test, equal, judge
from . import hosts
from .typed import PATIENCE, has, make, typed

HERE = Path(__file__).parent
WORK = "/sys/module/faulty/parameters/work"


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
                        (["LEAKS=1"], "LEAKS is fail or warn"),
                        (["TIMEOUT=1m"], "number of seconds"),
                        (["KERNEL=nowhere"], "no kernel or folder"),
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


def ktap(path: Path = BUILD / "results.ktap") -> Results:
    lines = path.read_text().splitlines()
    found = parse_tests(lines)
    equal(lines[:2], ["KTAP version 1", "1..{}".format(
        found.passed + found.skipped + len(found.failures))])
    return found


def idle_settings_are_said(tmp: Path) -> None:
    fresh(tmp, "plain")
    argv = ["run", "CLIENT=plain", "DROPIN=1", "KERNEL=uml"]
    has(make(tmp, *argv, "ARGS=fail_nth=20 "
             'heap="plain_modd fail_nth=1; plain-mod fail_nth=9"'),
        "^ARGS: fail_nth was never reached.* 12 short",
        "^ARGS: no heap called plain_modd .* were: plain_mod",
        "^ARGS: fail_nth=9 was never reached: .* made 8 allocations")
    text = make(tmp, *argv, 'ARGS=heap="plain-mod fail_nth=8"')
    assert "ARGS:" not in text, text


def exec_sees_the_host(tmp: Path) -> None:
    """And nothing that it prints is taken for the kernel's."""
    fresh(tmp, "faulty")
    (tmp / "given").write_text("from the host\n")
    argv = ["run", "CLIENT=faulty", "DROPIN=1", "KERNEL=uml"]
    text = make(tmp, *argv, "KTAP=out.ktap", f"""EXEC=set -e
        x='$(shell false) #'; echo "$x $(id -u)"; ls faulty.ko
        cat {tmp}/given; echo changed >{tmp}/given; touch new {tmp}/new
        echo 'WARNING: BUG: Oops'; echo 4 >{WORK}; dmesg
        mkswap $SCRATCH; truncate -s 1M /tmp/disk; losetup -f --show /tmp/disk
        ip address show lo; gomemctl top
        perl -e 'unpack "p", pack "Q", 8' || echo crashed
        sleep 1000 &
        printf unfinished""")
    has(text, r"^\$\(shell false\) # 0$", "^faulty.ko$", "^from the host$",
        "^Setting up swapspace", "^/dev/loop0$", "inet 127.0.0.1",
        "^Objects: 500 live", "^crashed$", "^unfinished$",
        "not counted are pages, skbs",
        "faulty left a vmalloc area of 1048576 bytes\n.* at "
        + place(tmp / "faulty/faulty.c", "always leaked"))
    assert "no leaks" not in text and "65536 bytes" not in text, text
    equal((tmp / "given").read_text(), "from the host\n")
    assert not [*tmp.glob("new"), *BUILD.glob(f"uml/clients/*{tmp}/*/new")]
    equal(ktap(tmp / "out.ktap"), Results(5, 0, [], [
        (name, False)
        for name in ("load", "EXEC", "unload", "kernel log", "leaks")]))

    has(make(tmp, *argv, f"EXEC=echo 4 >{WORK}; echo 4 >{WORK}; exit 3",
             "LEAKS=fail", fails=True), "2 vmalloc areas of 2097152 bytes",
        "^gomem: EXEC exited with 3", "^gomem: .*LEAKS=fail")
    equal(ktap().failures, ["EXEC", "leaks"])
    has(make(tmp, *argv, "EXEC=sleep 100", "TIMEOUT=3", fails=True),
        "stopped after 3 s; TIMEOUT=")


def layouts_are_found(tmp: Path) -> None:
    """Several modules deep in a repository, with its headers and a library."""
    folder = fresh(tmp, "plain", "repo/drivers/plain")
    (folder / "parts").rename(tmp / "repo/lib")
    (tmp / "repo/include/parts").mkdir(parents=True)
    shutil.copy(tmp / "repo/lib/helper.h", tmp / "repo/include/parts")
    (folder / "broken.c").write_text("#error not wanted\n")
    (folder / "Makefile").write_text(
        "ccflags-y += -I$(src)/../../include\n"
        "obj-$(CONFIG_PLAIN) += plain-mod.o\n"
        "obj-$(CONFIG_BROKEN) += broken.o\n"
        "plain-mod-y := main.o ../../lib/helper.o\n")
    before, argv = state(tmp / "repo"), ["run", "DROPIN=1", "KERNEL=uml"]
    has(make(tmp, *argv, "CLIENT=repo", fails=True),
        "one or more of CONFIG_PLAIN=m CONFIG_BROKEN=m")
    for client in "repo", folder:
        has(make(tmp, *argv, f"CLIENT={client}", "CONFIG_PLAIN=m",
                 "CONFIG_BROKEN=m", "MODULES=plain-mod"),
            place(tmp / "repo/lib/helper.c", "leak: tail"))
    equal(state(tmp / "repo"), before)
    has(make(tmp, *argv, "CLIENT=repo", "CONFIG_PLAIN=m", "MODULES=plane",
             fails=True), "no module is called plane; there are plain_mod")
    fresh(tmp, "tested", "repo/drivers/tested")
    has(make(tmp, *argv, "CLIENT=repo", fails=True),
        f"several folders.*\n  {folder}\n.*tested$")


def soft_dependencies_load(tmp: Path) -> None:
    main = fresh(tmp, "plain") / "main.c"
    edit(main, "<linux/slab.h>", "<linux/slab.h>\n#include <linux/crc32c.h>")
    edit(main, "return -error;", 'pr_info("crc %x\\n", '
         '~crc32c(~0, "123456789", 9));\nreturn -error;')
    has(make(tmp, "run", "CLIENT=plain", "EXEC=ip link add d0 type dummy && "
             "modprobe veth && ls /sys/module"),
        "^crc e3069283$", "^dummy$", "^veth$")


def sweep(tmp: Path, kernel: str, bugs: str) -> str:
    source = fresh(tmp, "faulty") / "faulty.c"
    text = make(tmp, "run", "CLIENT=faulty", "DROPIN=1", "FAIL_EACH=1",
                f"KERNEL={kernel}", "ARGS=faulty.careless=1", "TIMEOUT=25",
                f"EXEC=for n in {bugs}; do echo $n >{WORK}; done", fails=True)
    for kind, failed, found in [("leak", "fails: loop", "the table"),
                                ("leak", "fails: leak", "/* leaked"),
                                ("crash", "fails: crash", "/* crashed"),
                                ("warning", "fails: warning", "/* warned")]:
        has(text, f"^Round \\d+, {kind}: .*\n.*{place(source, failed)}\n"
            f"(.*called from.*\n)*.*{kind}.*{place(source, found)}$")
    return text


def a_sweep_finds_bugs(tmp: Path) -> None:
    """The plain round's leak is no finding, and 500 in a loop are a round."""
    text = sweep(tmp, "stock-6.12", "4 0 1 2")
    has(text, r"^Failed 5 call stacks, in \d+ s and 2 boots: 4 findings")
    equal(len(ktap().failures), 4)
    command = re.findall(r"to repeat it: (.*)", text)[2]
    has(typed(tmp, "sh", "-c", command, fails=True), "the guest crashed",
        "^RIP: .*" + place(tmp / "faulty/faulty.c", "/* crashed"))


def a_sweep_finds_hangs(tmp: Path) -> None:
    has(sweep(tmp, "uml", "3 0 1 2"), "6 call stacks.* 3 boots: 5 findings",
        r"^2 +hang +hangs at faulty.c:\d+ ")
    has(sweep(tmp, "stock-6.12", "3 0 1 2"),
        "hang: hangs at " + place(tmp / "faulty/faulty.c", "/* hung"))
    has(make(tmp, "run", "CLIENT=faulty", "FAIL_EACH=1", "KERNEL=uml",
             fails=True), "no allocation to fail.*DROPIN=1")


def a_file_system_is_swept(tmp: Path) -> None:
    """Linux's minix, unedited. Its error paths are right."""
    need("util-linux", "mount")
    text = make(tmp, "run", f"CLIENT={kernels.source('6.12')}/fs/minix",
                "DROPIN=1", "FAIL_EACH=1", "LEAKS=fail",
                "EXEC=mkfs.minix -3 $SCRATCH 4096 && mount -t minix $SCRATCH "
                "/mnt && mkdir /mnt/d /tmp/once && cp *.c /mnt/d && "
                "cmp inode.c /mnt/d/inode.c && umount /mnt")
    has(text, r"^minix_inode_cache ", "^Unloaded minix: no leaks",
        r"in minix_fill_super at inode.c:\d+: clean; EXEC fails",
        r"^Failed ([5-9]|\d\d) call stacks, in \d+ s and 1 boot: 0 findings")


def the_shell_reports(tmp: Path) -> None:
    source = fresh(tmp, "faulty") / "faulty.c"
    argv = ["shell", "CLIENT=faulty", "DROPIN=1"]
    text = make(tmp, *argv, keys=f"echo first$((1 + 1))\necho 4 >{WORK}")
    has(text, "^first2$", place(source, "always leaked"))
    assert "ACPI" not in text, text
    heaps = run(TOP / "scripts/gomemctl", "-d", BUILD / "debugfs", "heaps",
                "--json")
    equal(json.loads(heaps)["faulty"]["heap_objects"], 500)

    argv.append("KERNEL=uml")
    has(make(tmp, *argv, fails=True, keys=f"echo 1 >{WORK}\n"
             "cd /sys/module; echo 1 >gomem/parameters/fail_nth; "
             f"echo 1 >{WORK}\nexit\n"), place(source, "/* crashed"),
        "the guest crashed .the console is in .*shell-uml.log")
    assert not (BUILD / "debugfs").exists()
    has(make(tmp, *argv, "ARGS=limit=lots", fails=True), "does not load")


def the_shell_has_a_terminal(tmp: Path) -> None:
    ours, its = pty.openpty()
    text = ""
    with subprocess.Popen(
            ["setsid", "-cw", "make", "-sC", TOP, "shell", "KERNEL=uml"],
            env=environment() | {"TERM": "xterm"}, stdin=its, stdout=its,
            stderr=its) as process:
        try:
            for wanted, keys in [("guest:.*# $", "sleep 1; echo o''k; cat\r"),
                                 ("^ok", "\x03"), ("# $", "gomemctl top\r"),
                                 ("Objects:", "q"), ("# $", "exit\r"),
                                 ("^mallocs ", "")]:
                text = ""
                while not re.search(wanted, text.replace("\r", "\n"), re.M):
                    assert select.select([ours], [], [], PATIENCE)[0], text
                    text += os.read(ours, 4096).decode(errors="replace")
                os.write(ours, keys.encode())
            equal(process.wait(60), 0)
        finally:
            process.terminate()
            os.close(ours)
            os.close(its)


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
                    bad_loads_are_explained, idle_settings_are_said,
                    exec_sees_the_host, the_shell_reports, a_sweep_finds_bugs,
                    a_file_system_is_swept, hosts.broken_archives,
                    hosts.missing_packages_are_named, hosts.a_kernel_folder)


def extra() -> list[Commands]:
    return commands(clang_reads_the_commands, layouts_are_found,
                    soft_dependencies_load, a_sweep_finds_hangs,
                    the_shell_has_a_terminal, hosts.a_host_without_apt,
                    hosts.a_patch_that_does_not_fit)
