# SPDX-License-Identifier: GPL-2.0
"""Run gomemctl as a user would, on the files that gomemctl.sh saves."""

import contextlib
import json
import os
import pty
import re
import resource
import select
import shutil
import signal
import subprocess
import tempfile
import termios
import time
from pathlib import Path
from typing import Any, Callable, Iterator

from harness import debian
from harness.guest import Guest, with_libraries
from harness.host import BUILD, TOP, Arg, need, run
from harness.modules import Build
from harness.scenario import Scenario

from ..observe.saved import (FIGURES, collect, equal, judge, read_stats,
                             read_table, read_truth)

HERE = Path(__file__).parent
GOMEMCTL = TOP / "scripts/gomemctl"
PATIENCE = 120      # seconds

READERS = {"stats": ["stats", "--json"], "usage": ["top"],
           "profile": ["profile", "-f", "folded"],
           "leaks": ["profile", "-f", "folded", "--leaks"]}


def with_python(tmp: Path) -> dict[str, Path]:
    """gomemctl and as much of Debian's Python as it needs, as Guest.files."""
    library = tmp / "python.zip"
    path, *extensions = run("/usr/bin/python3", "-I", "-c", """if 1:
        import os, pathlib, sys, termios, zipfile
        top = pathlib.Path(os.__file__).parent
        with zipfile.PyZipFile(sys.argv[1], "w") as library:
            for name in "", "collections", "encodings", "json", "re":
                library.writepy(top / name)
            for part in pathlib.Path(sys.argv[2]).glob("*.py"):
                library.write(part, f"gomem_ctl/{part.name}")
        print(sys.path[0], os.__file__, getattr(termios, "__file__", ""))
        """, library, GOMEMCTL.with_name("gomem_ctl")).split()
    return {"/usr/bin/gomemctl": GOMEMCTL, path: library,
            **{name: Path(name) for name in extensions},
            **with_libraries("/usr/bin/python3")}


def start(*argv: Arg, **options: Any) -> subprocess.CompletedProcess[str]:
    options.setdefault("stdout", subprocess.PIPE)
    options.setdefault("input", "")
    return subprocess.run([GOMEMCTL, *argv], stderr=subprocess.PIPE,
                          text=True, timeout=PATIENCE, **options)


def output(*argv: Arg, **options: Any) -> str:
    done = start(*argv, **options)
    equal((done.returncode, done.stderr), (0, ""))
    return done.stdout


def refuses(regex: str, *argv: Arg, **options: Any) -> None:
    """It fails with one line: the cause, a semicolon, and what to do."""
    done = start(*argv, **options)
    assert done.returncode > 0 and not done.stdout, done
    assert re.fullmatch(r"gomemctl: .+; .+\n", done.stderr), done
    assert re.search(regex, done.stderr), done


@contextlib.contextmanager
def scratch(out: Path) -> Iterator[Path]:
    """A saved folder to spoil, with both a profile and leaks in it."""
    with tempfile.TemporaryDirectory() as tmp:
        shutil.copytree(out / "at-load", tmp, dirs_exist_ok=True)
        shutil.copy(out / "tracked/leaks", tmp)
        yield Path(tmp)


def edit(path: Path, regex: str, new: str, count: int = 1) -> None:
    text, n = re.subn(regex, new, path.read_text(), count=count, flags=re.M)
    assert n, regex
    path.write_text(text)


def prints_stats(out: Path) -> None:
    stats = read_stats(out / "off")
    equal(json.loads(output("-d", out / "off", "stats", "--json")), stats)
    equal({key: int(value) for key, value, *_ in map(
        str.split, output("stats", "--dir", out / "off").splitlines())}, stats)


def pprof_top(path: Path, *options: str) -> dict[str, tuple[int, int]]:
    """Flat and cumulative amounts by function, according to Debian's Go."""
    text = run("/usr/bin/go", "tool", "pprof", "-top", "-unit=B",
               "-nodefraction=0", *options, path)
    assert text.startswith("File: gomem\nType: "), text     # no complaints
    return {name: (int(flat), int(cumulative)) for flat, cumulative, name in
            re.findall(r"(\d+)B? +\S+% +\S+% +(\d+)B? +\S+% +(\S+)", text)}


def pprof_reads_leaks(out: Path) -> None:
    truth = read_truth(out / "tracked")
    del truth["site_freed"]
    with scratch(out) as tmp:
        output("-d", tmp, "profile", "--leaks", "-o", tmp / "out")
        for key, index in FIGURES.items():
            top = pprof_top(tmp / "out", f"-sample_index={index}")
            equal({name: flat for name, (flat, _) in top.items() if flat},
                  {site: figures[key] for site, figures in truth.items()})
            if "do_one_initcall" in (tmp / "leaks").read_text():
                equal(top["do_one_initcall"],
                      (0, sum(figures[key] for figures in truth.values())))


def pprof_reads_profile(out: Path) -> None:
    with scratch(out) as tmp:
        for key in "live_bytes", "total_bytes":
            options = [] if key == "live_bytes" else ["--value", key]
            with (tmp / "out").open("w") as file:
                start("-d", tmp, "profile", *options, stdout=file, check=True)
            top = pprof_top(tmp / "out")
            for site, figures in read_truth(tmp).items():
                flat, _ = top.get(site, (0, 0))
                assert abs(flat - figures[key]) <= figures[key] / 10, top


def folds_stacks(out: Path) -> None:
    truth = read_truth(out / "tracked")
    for key in FIGURES:
        text = output("-d", out / "tracked", *READERS["leaks"], "--value", key)
        equal({stack.split(";")[-1]: int(n)
               for stack, n in map(str.split, text.splitlines())},
              {site: figures[key] for site, figures in truth.items()
               if figures["live_objects"]})


def size_of(text: str) -> float:
    return float(text[:-1]) * (1 << 10 * "BKMG".index(text[-1]))


def top_rows(text: str) -> dict[str, list[str]]:
    lines = re.sub(r"\033\[\w+", "", text).split(" NAME")[1].splitlines()[1:]
    return {name: cells for *cells, name in map(str.split, lines)}


def top_shows_the_heap(out: Path) -> None:
    folder = out / "at-load"
    text, stats = output("top", "--once", "-d", folder), read_stats(folder)
    sizes = [stats[key] for key in ("sys", "heap_inuse", "heap_idle",
                                    "meta_sys", "heap_alloc", "region_inuse")]
    sizes.append(stats["heap_inuse"] - stats["heap_alloc"])
    shown = re.findall(r"[\d.]+[BKMG]", text)[:len(sizes)]
    assert f" {stats['heap_objects']} live, " in text, text

    rows = top_rows(text)
    usage = [row for row in read_table(folder / "usage")
             if row["span_bytes"] != "0"]
    equal(set(rows), {row["name"] for row in usage})
    for row in usage:
        objects, _, *cells, allocs, frees = rows[row["name"]]
        equal((objects, allocs, frees), (row["live"], "-", "-"))
        live, held = int(row["live_bytes"]), int(row["span_bytes"])
        shown += cells
        sizes += [live, held, held - live]
    for cell, size in zip(shown, sizes, strict=True):
        assert abs(size_of(cell) - size) <= size / 20, (cell, size)


def top_sorts(out: Path) -> None:
    usage = {row["name"]: {key: int(n) for key, n in row.items()
                           if key != "name"}
             for row in read_table(out / "at-load/usage")}
    keys: dict[str, Callable[[dict[str, int]], int]] = {
        "name": lambda row: 0, "objects": lambda row: row["live"],
        "size": lambda row: row["object_bytes"],
        "live": lambda row: row["live_bytes"],
        "held": lambda row: row["span_bytes"],
        "waste": lambda row: row["span_bytes"] - row["live_bytes"]}
    for sort, key in keys.items():
        text = output("-d", out / "at-load", "top", "-s", sort)
        names = list(top_rows(text))
        assert len(names) >= 4, names
        equal(names, sorted(names, key=lambda name: (-key(usage[name]), name)))


class Terminal:
    """gomemctl top on a pseudo-terminal."""

    def __init__(self, folder: Path, stack: contextlib.ExitStack) -> None:
        self.master, self.slave = pty.openpty()
        stack.callback(os.close, self.master)
        stack.callback(os.close, self.slave)
        termios.tcsetwinsize(self.slave, (24, 100))
        self.modes = termios.tcgetattr(self.slave)
        self.unread = ""
        self.process = stack.enter_context(subprocess.Popen(
            [GOMEMCTL, "top", "-d", folder, "--delay", "0.1"],
            stdin=self.slave, stdout=self.slave, stderr=self.slave,
            env={"TERM": "xterm"},
            # A shell's background job, as we may be, ignores SIGINT.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)))
        stack.callback(self.process.kill)

    def expect(self, regex: str) -> str:
        deadline = time.monotonic() + PATIENCE
        while not (match := re.search(regex, self.unread)):
            assert time.monotonic() < deadline, (regex, self.unread[-500:])
            if select.select([self.master], [], [], 1)[0]:
                self.unread += os.read(self.master, 1 << 16).decode()
        self.unread = self.unread[match.end():]
        return match[0]

    def screen(self, regex: str) -> str:
        """The rest of the next screen that has this on it."""
        return self.expect(regex) + self.expect(r"(?s)^.*?\033\[J")

    def is_restored(self) -> None:
        self.expect(r"\033\[\?25h\033\[\?1049l")
        equal(termios.tcgetattr(self.slave), self.modes)


def top_is_interactive(out: Path) -> None:
    with scratch(out) as tmp, contextlib.ExitStack() as stack:
        top = Terminal(tmp, stack)
        top.screen("Sorted by held")
        for key, sort in ("o", "objects"), ("n", "name"), ("xW", "waste"):
            os.write(top.master, key.encode())
            equal(list(top_rows(top.screen(f"Sorted by {sort}"))),
                  list(top_rows(output("top", "-d", tmp, "-s", sort))))

        os.write(top.master, b"a")
        top.screen("Sorted by allocs")
        shutil.copy(tmp / "usage", tmp / "next")
        edit(tmp / "next", "^end", "newcomer 8 0 0 0 5000 5000\nend")
        (tmp / "next").rename(tmp / "usage")
        line = top.expect(r"NAME.*\n.* newcomer")
        allocs, frees = map(int, line.split()[-3:-1])
        assert 0 < allocs == frees <= 5000 / 0.1, line

        termios.tcsetwinsize(top.slave, (3, 20))
        top.process.send_signal(signal.SIGWINCH)
        top.expect(r"\033\[H(.{19}\033\[K\r\n){2}.{19}\033\[K\033\[J")

        top.process.send_signal(signal.SIGTSTP)
        top.is_restored()
        os.waitpid(top.process.pid, os.WUNTRACED)
        top.process.send_signal(signal.SIGCONT)
        top.screen("Heap")
        os.write(top.master, b"q")
        top.is_restored()
        equal(top.process.wait(PATIENCE), 0)


def top_leaves_the_terminal_usable(out: Path) -> None:
    with scratch(out) as tmp, contextlib.ExitStack() as stack:
        for number in signal.SIGINT, signal.SIGTERM:
            top = Terminal(tmp, stack)
            top.screen("Heap")
            top.process.send_signal(number)
            top.is_restored()
            equal(top.process.wait(PATIENCE), 128 + number)
        top = Terminal(tmp, stack)
        top.screen("Heap")
        (tmp / "stats").unlink()
        top.is_restored()
        top.expect("^gomemctl: .* no file 'stats'")
        equal(top.process.wait(PATIENCE), 1)
        refuses("binary", "profile", "-d", tmp, stdout=top.slave)


def quiet_on_a_closed_pipe(out: Path) -> None:
    reader, writer = os.pipe()
    os.close(reader)
    with scratch(out) as tmp, open(writer, "w") as pipe:
        for command in READERS.values():
            done = start("-d", tmp, *command, stdout=pipe)
            equal((done.returncode, done.stderr), (-signal.SIGPIPE, ""))


def reads_resaved_files(out: Path) -> None:
    forms: list[Callable[[str], bytes]] = [
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.encode("utf-16-le"),
        lambda text: text.replace("\n\n", "\n").rstrip().encode(),
        lambda text: re.sub(" +", "\t", text).replace("\n", " \n\n").encode(),
        lambda text: f"# caf\xe9\n{text}".encode("cp1252")]
    with scratch(out) as tmp:
        for name, command in READERS.items():
            text = (tmp / name).read_text()
            wanted = output("-d", tmp, *command)
            for form in forms:
                (tmp / name).write_bytes(form(text))
                equal(output("-d", tmp, *command), wanted)


def reads_pasted_files(out: Path) -> None:
    forms = [
        "$ sudo cat {name}\n[sudo] password for jo: \n{text}jo@box:~$ ",
        "/ # insmod gomem.ko debug=track\n/ # cat {name}\n{text}/ # exit\n",
        "\033]0;jo@box\a\033[1;32mjo@box\033[0m$ cat {name}\r\n\033[?2004l"
        "{text}\033[?2004hjo@box$ ",
        "Here are the {name} sites:\n\n```\n{text}```\nIs this the end",
        "> $ cat {name}\n{quoted}> $"]
    with scratch(out) as tmp:
        for name, command in READERS.items():
            text = (tmp / name).read_text()
            quoted = "".join(f"> {line}\n" for line in text.splitlines())
            wanted = output("-d", tmp, *command)
            for form in forms:
                (tmp / name).write_text(
                    form.format(name=name, text=text, quoted=quoted))
                equal(output("-d", tmp, *command), wanted)
            half = text[:text.rindex("\n", 0, len(text) // 2) + 1]
            (tmp / name).write_text(forms[0].format(name=name, text=half))
            refuses("truncated", "-d", tmp, *command)
            (tmp / name).write_text(f"{text}$ cat {name}\n{text}")
            refuses("only once|one copy", "-d", tmp, *command)
            (tmp / name).write_text(text)


def reads_single_files(out: Path) -> None:
    with scratch(out) as tmp:
        for name, command in READERS.items():
            wanted = output("-d", tmp, *command)
            if name == "usage":
                wanted = wanted[wanted.index("\n\n") + 1:]
            text = (tmp / name).read_text()
            (tmp / "saved.txt").write_text(text)
            equal(output("-d", tmp / "saved.txt", *command), wanted)
            equal(output(*command, tmp / name), wanted)
            equal(output("-d", "-", *command, input=text), wanted)
            refuses("truncated", "-d", "-", *command,
                    input=text[:text.rindex("\n", 0, -1) + 1])
            refuses("one copy", "-d", "-", *command, input=text * 2)

        session = "".join(f"# cat {name}\n{(tmp / name).read_text()}"
                          for name in READERS)
        for command in READERS.values():
            equal(output("-d", "-", *command, input=session),
                  output("-d", tmp, *command))
        assert "Objects: " in output("top", tmp / "stats")
        equal(output("profile", "-f", "folded", tmp / "leaks"),
              output("-d", tmp, *READERS["leaks"]))
        refuses("is the input", "stats", tmp / "stats", "-o", tmp / "stats")


def passes_over_the_kernels_log(out: Path) -> None:
    messages = [
        "[   12.345678] mallocs 7", "<4>[    1.000000][  T123] end",
        "[   12.345678]  dump_stack+0x10/0x20", "<6>limit 5",
        "[Thu Dec 24 10:00:00 2026] sites 9", "[Dec24 10:00] CPU1 is up",
        "kern  :warn  : [   12.345678] frees 1",
        "Dec 24 10:00:00 box kernel: eth0 is up", " kernel:[ 9.000001] end",
        "2026-12-24T10:00:00,123456+00:00 sys 1", "random: 7",
        "e1000 0000:00:03.0 eth0: link is up",
        "gomem: live_bytes 1 live_objects 1 total_bytes 1 total_objects 1"]
    with scratch(out) as tmp:
        for name, command in READERS.items():
            text = (tmp / name).read_text()
            forms = [text.replace("\n", f"\n{message}\n")
                     for message in messages]
            # As on a serial console: in the middle of words and numbers.
            forms.append(re.sub(r"(?s).{17}", r"\g<0>[ 3.141592] tick\n",
                                text))
            for path in tmp, tmp / name:
                (tmp / name).write_text(text)
                wanted = output("-d", path, *command)
                for form in forms:
                    (tmp / name).write_text(form)
                    equal(output("-d", path, *command), wanted)
            (tmp / name).write_text(text)


def refuses_huge_files(out: Path) -> None:
    def little_memory() -> None:
        resource.setrlimit(resource.RLIMIT_AS, (512 << 20, 512 << 20))

    with scratch(out) as tmp:
        os.truncate(tmp / "stats", 8 << 30)
        (tmp / "short lines").write_text("a\n" * 20_000_000)
        for path in tmp, tmp / "stats", "/dev/zero", tmp / "short lines":
            refuses("limit of 64 MiB or 2,000,000 lines", "-d", path, "stats",
                    preexec_fn=little_memory)


def reads_make_run(out: Path) -> None:
    """Documentation/leak loses 10,000 buffers of 704 bytes."""
    text = subprocess.run(
        ["make", "-s", "run", f"KERNEL={out.name.removeprefix('gomemctl-')}",
         "CLIENT=Documentation/leak Documentation/example"], cwd=TOP,
        env={**os.environ, "PWD": str(TOP)}, stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT, text=True, check=True).stdout
    stamped = "".join(f"[{n:5}.000000] {line}\n"
                      for n, line in enumerate(text.splitlines()))
    for form in text, stamped:
        def read(*argv: Arg) -> str:
            return output("-d", "-", *argv, input=form)

        heaps = json.loads(read("heaps", "--json"))
        equal(set(heaps), {"gomem_leak", "gomem_example"})
        equal(heaps["gomem_leak"]["mallocs"], 192000)
        equal(json.loads(read("stats", "--json"))["mallocs"],
              sum(stats["mallocs"] for stats in heaps.values()))
        rows = top_rows(read("top", "-H", "gomem_leak"))
        equal(rows["gomem-noscan-704"][0], "10000")
        assert set(rows) < set(top_rows(read("top")))
        assert re.fullmatch(r"\S*read_request 7040000\n",
                            read(*READERS["leaks"]))
    refuses("truncated", "-d", "-", "top",
            input=text[:text.index("gomem-noscan-1536")])


def shows_heaps(out: Path) -> None:
    folder = out / "two"
    heaps = {name: read_stats(folder / "heaps" / name)
             for name in ("gomem_observe", "gomem_example")}
    equal(json.loads(output("-d", folder, "heaps", "--json")), heaps)
    rows = top_rows(output("-d", folder, "heaps"))
    equal(list(rows), sorted(heaps, key=lambda n: -heaps[n]["heap_inuse"]))
    equal((rows["gomem_example"][3], rows["gomem_observe"][3]), ("64.0M", "-"))
    for table in rows, top_rows(output("-d", folder, "top", "--heaps")):
        equal({name: int(cells[0]) for name, cells in table.items()},
              {name: stats["heap_objects"] for name, stats in heaps.items()})


def selects_a_heap(out: Path) -> None:
    folder = out / "two"
    for command in (READERS[name] for name in ("stats", "usage", "leaks")):
        text = output("-d", folder, *command, "--heap", "gomem-observe")
        equal(text, output("-d", folder / "heaps/gomem_observe", *command))
        assert text != output("-d", folder, *command), text
    for name in "other", "..", "":
        refuses("choose from gomem_example, gomem_observe",
                "-d", folder, "-H", name, "stats")
    refuses("no --heap", "-d", folder, "-H", "gomem_observe", "heaps")


def reads_copies_without_heaps(out: Path) -> None:
    with scratch(out) as tmp:
        edit(tmp / "stats", r"^handovers.*\n", "")
        for command in READERS.values():
            output("-d", tmp, *command)
        assert "heap=" not in output("-d", tmp, "stats", "--prometheus")
        refuses("has no heaps", "-d", tmp, "-H", "gomem_observe", "top")


def keeps_modules_apart(out: Path) -> None:
    truth = read_truth(out / "tracked")
    wanted = {"one:start": truth["site_small"]["live_bytes"],
              "two:start": truth["site_large"]["live_bytes"]}
    with scratch(out) as tmp:
        edit(tmp / "leaks", r"site_small\S*(\+\S+) .*", r"start\1 [one]")
        edit(tmp / "leaks", r"site_large\S*(\+\S+) .*", r"start\1 [two]")
        text = output("-d", tmp, *READERS["leaks"])
        equal({name: int(n) for name, n in
               re.findall(r"([\w:]*start) (\d+)", text)}, wanted)
        output("-d", tmp, "profile", "--leaks", "-o", tmp / "out")
        top = pprof_top(tmp / "out")
        equal({name: top[name][0] for name in wanted}, wanted)


def promtool_accepts_the_metrics(out: Path) -> None:
    with scratch(out) as tmp:
        shutil.copytree(out / "two", tmp, dirs_exist_ok=True)
        shutil.copytree(tmp / "heaps/gomem_example",
                        tmp / os.fsdecode(b'heaps/a"b\\c\nd\xff'))
        output("-d", tmp, "stats", "--prometheus", "-o", tmp / "gomem.prom")
        equal(run("sh", "-c", '"$0" check metrics <gomem.prom',
                  debian.one_file("prometheus", "usr/bin/promtool"), cwd=tmp),
              "")
        series = {name: int(n) for name, n in re.findall(
            r"^(gomem\S+) (\d+)$", (tmp / "gomem.prom").read_text(), re.M)}
        stats = read_stats(tmp)
        equal(len([name for name in series if "{" not in name]), len(stats))
        equal(series["gomem_inuse_bytes"], stats["heap_inuse"])
        equal(series['gomem_heap_mallocs_total{heap="gomem_observe"}'],
              read_stats(tmp / "heaps/gomem_observe")["mallocs"])
        equal(series[r'gomem_heap_limit_bytes{heap="a\"b\\c\nd\\udcff"}'],
              64 << 20)
        equal(set(re.findall(r"(?m)^gomem\w+(\S*)", output(
            "-d", tmp, "-H", "gomem_observe", "stats", "--prometheus"))),
            {'{heap="gomem_observe"}'})


def the_man_page_has_every_option(out: Path) -> None:
    page = TOP / "Documentation/gomemctl.1"
    equal(run("groff", "-man", "-ww", "-z", page), "")
    text = page.read_text().replace("\\-", "-")
    for command in re.search("{(.*?)}", output("--help"))[1].split(","):
        assert f".SS {command}\n" in text, command
        for option in re.findall(r"--\w+", output(command, "--help")):
            assert option in text, option


def tolerates_additions(out: Path) -> None:
    with scratch(out) as tmp:
        wanted = [output("-d", tmp, *READERS[n]) for n in ("usage", "profile")]
        edit(tmp / "stats", "^sys", "novel 7\nmode eager\nsys")
        edit(tmp / "usage", r"^(\S+) ", r"\1 extra ", 0)
        edit(tmp / "profile", "^sites", "dropped 0\nsites")
        edit(tmp / "profile", "^live_bytes", "node 0 live_bytes", 0)
        equal([output("-d", tmp, *READERS[n]) for n in ("usage", "profile")],
              wanted)
        equal(json.loads(output("-d", tmp, "stats", "--json"))["novel"], 7)


def refuses_truncated_files(out: Path) -> None:
    with scratch(out) as tmp:
        edit(tmp / "stats", "^limit 0", "limit 268435456")
        for name, command in READERS.items():
            text = (tmp / name).read_text()
            half = len(text) // 2
            for end in (0, half, text.rindex("\n", 0, half) + 1,
                        text.rindex("\n", 0, -1) + 1, len(text) - 3):
                (tmp / name).write_text(text[:end])
                refuses(f"/{name} is truncated", "-d", tmp, *command)
            (tmp / name).write_text(text)


def refuses_malformed_files(out: Path) -> None:
    for name, regex, new, complaint in [
            ("stats", r"^frees .*", "frees many", "stats:2: .*frees many"),
            ("stats", r"^frees .*", "frees -1", "stats:2: "),
            ("stats", r"^frees .*", "frees 1 234", "stats:2: "),
            ("stats", r"^frees", "mallocs", "stats:2: .*only once"),
            ("usage", r"live_bytes", "bytes", "usage:1: .*columns"),
            ("usage", r"^(gomem-large) +0", r"\1", "usage:2: .*7 columns"),
            ("usage", r"^(gomem-large) +0", r"\1 1e3", "usage:2: "),
            ("profile", r"live_bytes \d+", "live_bytes 1.5", "profile:4: "),
            ("profile", r"\+0x", "+", "profile:5: .*frame"),
            ("profile", r"^live_.*\n(    .*\n)+", "", "4 sites .* 5"),
            ("leaks", r"^sites.*", "", "no line 'sites'")]:
        with scratch(out) as tmp:
            edit(tmp / name, regex, new)
            refuses(complaint, "-d", tmp, *READERS[name])
    with scratch(out) as tmp:
        for name, command in reversed(READERS.items()):
            (tmp / name).write_bytes(bytes(range(256)) * 4)
            refuses(f"/{name}", "-d", tmp, *command)


def explains_what_is_missing(out: Path) -> None:
    refuses("profile_rate", "-d", out / "off", "profile")
    refuses("debug=track", "-d", out / "off", "profile", "--leaks")
    refuses("no file 'stats'", "-d", out, "top")
    refuses("not a folder", "-d", out / "nowhere", "top")
    refuses("no 'leaks' in it, only stats", "-d", out / "off/stats",
            *READERS["leaks"])
    refuses("none of gomem's files", "-d", out / "off/cpus", "stats")
    refuses("either", "-d", out / "off", "stats", out / "off")
    refuses("required")
    refuses("'colour'", "top", "--sort", "colour")
    refuses("'nan' is not a number", "top", "--delay", "nan")


def failure_keeps_the_output(out: Path) -> None:
    def disk_fills_up() -> None:
        resource.setrlimit(resource.RLIMIT_FSIZE, (20, 20))

    with scratch(out) as tmp:
        file = tmp / "out"
        file.write_text("precious")
        file.chmod(0o600)
        (tmp / "link").symlink_to(file)
        before = {path: path.read_bytes() for path in tmp.iterdir()}
        write: list[Arg] = ["-d", tmp, "profile", "-o"]
        refuses("profile_rate", "-d", out / "off", "profile", "-o", file)
        refuses("File too large", *write, file, preexec_fn=disk_fills_up)
        refuses("No such file", *write, tmp / "nowhere/out")
        refuses("Is a directory", *write, tmp)
        refuses("is the input", *write, tmp / "profile")
        with open("/dev/full", "w") as full:
            refuses("No space", "-d", tmp, "stats", stdout=full)
        equal({path: path.read_bytes() for path in tmp.iterdir()}, before)

        output(*write, tmp / "link", "-f", "folded")
        equal(file.read_text(), output("-d", tmp, *READERS["profile"]))
        equal(file.stat().st_mode & 0o777, 0o600)


TESTS = [prints_stats, pprof_reads_leaks, pprof_reads_profile, folds_stacks,
         top_shows_the_heap, top_sorts, top_is_interactive,
         top_leaves_the_terminal_usable, quiet_on_a_closed_pipe,
         reads_resaved_files, reads_pasted_files, reads_single_files,
         passes_over_the_kernels_log, refuses_huge_files, reads_make_run,
         shows_heaps, selects_a_heap,
         reads_copies_without_heaps, keeps_modules_apart,
         promtool_accepts_the_metrics, the_man_page_has_every_option,
         tolerates_additions, refuses_truncated_files,
         refuses_malformed_files, explains_what_is_missing,
         failure_keeps_the_output]


def scenario(kernel: str, python: bool = False) -> Scenario:
    """With python, gomemctl runs in the guest too."""
    out = BUILD / "logs" / f"gomemctl-{kernel}"

    def prepare(build: Build, guest: Guest) -> None:
        need("golang-go", "groff-base")
        collect(guest, out)
        if python:
            guest.files |= with_python(build.tree)

    return Scenario(HERE / "gomemctl.sh", kernel,
                    clients=["kunit/observe", "Documentation/example"],
                    prepare=prepare, examine=lambda _: judge(TESTS, out))


def stock() -> list[Scenario]:
    return [scenario("stock-6.12", python=True)]


def extra() -> list[Scenario]:
    return [scenario("stock-6.1"), scenario("lean-7.3")]
