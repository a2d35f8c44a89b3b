# SPDX-License-Identifier: GPL-2.0
"""scripts/gomem_drgn.py, in Debian's drgn, on the dump of a guest's panic."""

import json
import re
import socket
import tempfile
from pathlib import Path

from harness import debian, kernels
from harness.guest import Guest
from harness.host import BUILD, TOP, Error, need, run, say
from harness.intree import packaged
from harness.modules import Build
from harness.results import Results

from ..observe.saved import equal, judge

HERE = Path(__file__).parent

# The drgn of Debian 12 is older than the module layout of Linux 6.4.
KERNEL = "stock-6.1"

OWN = "heap gomem_dumped"
# An address that the module logs, an offset from it, and what that must be.
ANSWERS = [
    ("small", 0, f"the start of @ live 112 bytes, class gomem-112, {OWN}$"),
    ("small", 111, "111 bytes into @ live 112 bytes"),
    ("large", 50000, f"50000 bytes into @ live 65536 bytes, .*{OWN}$"),
    ("vmalloc", 5 << 20, f"5242880 bytes into @ live 8388608 bytes, .*{OWN}$"),
    ("cached", 8, "8 bytes into @ live 200 bytes, class widget"),
    ("region", 0, rf".* region \d+ bytes, .*{OWN}$"),
    ("tiny", 4, "4 bytes into @ live 5 bytes"),
    ("tiny_freed", 0, "the start of @ freed 3 bytes"),
    ("freed", 0, "the start of @ freed 112 bytes"),
    ("slab", 0, "in none of gomem's heaps$"),
    ("early", 0, r"the start of @ live 320 bytes, .*heap tracked\n"
     r"  allocated by\n    in_tracked\S* \[gomem_dumped\]\n    dumped_init\+"),
    ("late", 321, r"1 bytes past the end of @ live 320 bytes, .*\n"
     r"  allocated by\n    in_tracked.*\n    leave_late\+.*\n    param_attr"),
    ("late_freed", 0, r"the start of @ freed .*\n  allocated by\n"
     r"    in_tracked.*\n(    .*\n)+  freed by\n    let_go\+")]


def take_dump(monitor: Path, dump: Path) -> None:
    with socket.socket(socket.AF_UNIX) as qmp:
        qmp.connect(str(monitor))
        replies = map(json.loads, qmp.makefile())
        for command, arguments in [
                ("qmp_capabilities", {}),
                ("dump-guest-memory", {"paging": True,
                                       "protocol": f"file:{dump}"}),
                ("quit", {})]:
            qmp.sendall(json.dumps({"execute": command,
                                    "arguments": arguments}).encode())
            reply = next(r for r in replies if r.keys() & {"return", "error"})
            if "error" in reply:
                raise Error(f"QEMU's {command} failed: {reply['error']}")


class Dump:
    name = f"dump-{KERNEL}"

    def drgn(self, *argv: str, script: Path = TOP / "scripts/gomem_drgn.py",
             skipped: str = "") -> str:
        return run("/usr/bin/drgn", "-q", "-c", self.dump,
                   "--no-default-symbols",
                   *(f"-s{file}" for file in self.symbols
                     if file.name != skipped), script, *argv)

    def address(self, name: str) -> int:
        return int(re.search(rf": {name} is (0x\w+)", self.console)[1], 16)

    def stats(self, heap: str) -> dict[str, int]:
        words = re.search(f"stats of {heap}: (.*)", self.console)[1].split()
        return dict(zip(words[::2], map(int, words[1::2])))

    def says_what_addresses_are(self, _: Path) -> None:
        asked = [self.address(name) + offset for name, offset, _ in ANSWERS]
        *answers, null, wild = re.split(r"\n(?=0x)", self.drgn(
            "whatis", *(f"{n:x}" for n in asked), "0", "0xdead000000000100"))
        for answer, (name, _, wanted) in zip(answers, ANSWERS, strict=True):
            wanted = wanted.replace("@", hex(self.address(name)))
            assert re.match(rf"0x\w+ is {wanted}", answer), (wanted, answer)
        assert "in none" in null and "in none" in wild, (null, wild)

    def heaps_agree_with_debugfs(self, _: Path) -> None:
        rows = {name: cells for *cells, name in
                map(str.split, self.drgn("heaps").splitlines())}
        for heap, limit in ("gomem_dumped", "-"), ("tracked", "4194304"):
            stats = self.stats(heap)
            # debugfs counts the whole block of the one tiny object.
            live = stats["heap_alloc"] - (16 - 5) * (heap == "gomem_dumped")
            equal(rows[heap], [str(stats["heap_objects"]), str(live),
                               str(stats["heap_inuse"]), limit, "open"])

    def lists_objects(self, _: Path) -> None:
        lines = self.drgn("objects", "tracked").splitlines()
        equal({int(line.split()[0], 16) for line in lines},
              {self.address("early"), self.address("late")})
        assert all(", by in_tracked" in line for line in lines), lines

    def works_at_the_prompt(self, tmp: Path) -> None:
        (tmp / "typed.py").write_text(
            "from drgn import execscript\n"
            f"execscript({str(TOP / 'scripts/gomem_drgn.py')!r})\n"
            f"print(find(prog, {self.address('cached')}).class_name)\n")
        equal(self.drgn(script=tmp / "typed.py").split()[-1], "widget")

    def explains_what_is_missing(self, _: Path) -> None:
        for heap, skipped, cause in [("tracked", "gomem.ko", "with -s"),
                                     ("absent", "", "choose from")]:
            try:
                self.drgn("objects", heap, skipped=skipped)
                said = "it succeeded"
            except Error as error:
                said = str(error)
            assert cause in said and "Traceback" not in said, said

    def crash(self, build: Build, tmp: Path) -> None:
        modules = [*build.modules, *build.client("kunit/dump")]
        self.symbols += modules
        self.dump = tmp / "vmcore"
        guest = Guest(build.kernel, HERE / "dump.sh", cpus=1, memory=256,
                      modules=[*modules, packaged(build, "qemu_fw_cfg")],
                      append="panic=0",
                      qemu=["-device", "vmcoreinfo", "-qmp",
                            f"unix:{tmp}/qmp,server=on,wait=off"])

        def watch(line: str) -> None:
            if "end Kernel panic" in line:
                take_dump(tmp / "qmp", self.dump)

        log = BUILD / "logs" / f"{self.name}.log"
        say(f"booting {self.name}; its console is in {log}")
        self.console = "\n".join(guest.run(log, watch))
        if "sysrq triggered crash" not in self.console:
            raise Error("the guest did not reach its planned panic")

    def run(self) -> Results:
        need("python3-drgn")
        kernel = kernels.get(KERNEL)
        release = kernel.image.name.removeprefix("vmlinuz-")
        self.symbols = [debian.one_file(
            f"linux-image-{release}-dbg",
            f"usr/lib/debug/boot/vmlinux-{release}")]
        with tempfile.TemporaryDirectory() as tmp:
            self.crash(Build(kernel, "dwarf", ["KCFLAGS=-g"]), Path(tmp))
            found = judge([self.says_what_addresses_are,
                           self.heaps_agree_with_debugfs, self.lists_objects,
                           self.works_at_the_prompt,
                           self.explains_what_is_missing], Path(tmp))
        say(f"{self.name}: {found}")
        return found


def extra() -> list[Dump]:
    return [Dump()]
