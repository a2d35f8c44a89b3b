# SPDX-License-Identifier: GPL-2.0
"""Hold debugfs and the tracepoints against what the module here really did.

observe.sh sends a folder of files for each state of the heap.
"""

import re
from collections import Counter
from pathlib import Path
from typing import Iterable

from harness.guest import Guest, with_libraries
from harness.host import BUILD, TOP, need
from harness.kernels import Kernel
from harness.modules import Build
from harness.scenario import Scenario

from .saved import (FIGURES, Test, collect, equal, judge, read_stats,
                    read_table, read_truth)

HERE = Path(__file__).parent
HEAP_PAGE = 8192
ARENA_PAGES = 512
CACHE = "my_odd_cache"


def read_sites(path: Path) -> list[tuple[dict[str, int], list[str]]]:
    """Each site's figures and frames; not with gomemctl, which is on trial."""
    text = path.read_text()
    records = re.findall(r"(live_.*)\n((?:    .*\n)+)", text)
    sites = [({key: int(n) for key, n in re.findall(r"(\w+) (\d+)", head)},
              stack.strip().split("\n    ")) for head, stack in records]
    assert f"sites {len(sites)}\n" in text and text.endswith("\nend\n"), path
    return sites


def by_function(path: Path) -> dict[str, Counter[str]]:
    found: dict[str, Counter[str]] = {}
    for figures, stack in read_sites(path):
        found.setdefault(stack[0].split("+")[0], Counter()).update(figures)
    return found


def read_slabinfo(folder: Path) -> dict[str, list[int]]:
    version, _, *rows = (folder / "slabinfo").read_text().splitlines()
    equal(version, "slabinfo - version: 2.1")
    for row in rows:
        assert re.fullmatch(r"\S+( +\d+){5} : tunables( +\d+){3}"
                            r" : slabdata( +\d+){3}", row), row
    return {name: [int(word) for word in words if word.isdigit()]
            for name, *words in map(str.split, rows)}


def total(rows: Iterable[dict[str, str]], column: str) -> int:
    return sum(int(row[column]) for row in rows)


def estimates_are_close(folder: Path, rate: int) -> None:
    assert (folder / "profile").read_text().startswith(
        f"profile_rate {rate}\n")
    found, truth = by_function(folder / "profile"), read_truth(folder)
    equal(set(found), set(truth))
    for site in truth:
        for key in FIGURES:
            got, true = found[site][key], truth[site][key]
            assert abs(got - true) <= true / 10, (site, key, got, true)


def profile_from_load(out: Path) -> None:
    estimates_are_close(out / "at-load", 1024)


def profile_from_run_time(out: Path) -> None:
    equal(read_sites(out / "off/profile"), [])
    estimates_are_close(out / "at-run-time", 2048)


def profile_outlives_client(out: Path) -> None:
    before = read_sites(out / "at-load/profile")
    after = read_sites(out / "unloaded/profile")
    equal({tuple(stack): {**figures, "live_bytes": 0, "live_objects": 0}
           for figures, stack in before},
          {tuple(stack): figures for figures, stack in after})
    for _, stack in after:
        assert stack[0].endswith(" [gomem_observe]"), stack


def stacks_are_deep(out: Path) -> None:
    for _, stack in read_sites(out / "unloaded/profile"):
        assert re.match(r"site_\w+\+.* run_site\S* .* (observe_init|"
                        r"init_module)\+.* do_one_initcall\+",
                        " ".join(stack)), stack


def stacks_have_one_frame(out: Path) -> None:
    equal({len(stack) for _, stack in read_sites(out / "at-load/profile")},
          {1})


def leaks_are_exact(out: Path) -> None:
    equal({site: dict(figures) for site, figures
           in by_function(out / "tracked/leaks").items()},
          {site: {key: truth[key] for key in FIGURES} for site, truth
           in read_truth(out / "tracked").items() if truth["live_objects"]})
    equal(read_sites(out / "off/leaks"), [])


def largest_is_first(out: Path) -> None:
    for name in "tracked/leaks", "at-load/profile":
        sizes = [site["live_bytes"] for site, _ in read_sites(out / name)]
        assert len(sizes) >= 4 and sizes == sorted(sizes)[::-1], sizes


def manual_finds_its_leak(out: Path) -> None:
    (figures, stack), = read_sites(out / "leaked/leaks")
    assert re.match(r"read_request\S* \[gomem_leak\]", stack[0]), stack
    equal(figures["live_bytes"], read_stats(out / "leaked")["heap_alloc"])
    line = " ".join(f"{key} {n}" for key, n in figures.items())
    assert line in (TOP / "Documentation/profiling.rst").read_text(), line


def classes_are_the_table(out: Path) -> None:
    table = re.findall(r"\[(\d+)\].* = (\d+),.* = (\d+)",
                       (TOP / "gomem/objects/sizeclass_table.h").read_text())
    equal(len(table), 67)
    equal([list(row.values())[:4] for row in read_table(out / "off/classes")],
          [[*row, str(int(row[2]) // int(row[1]))] for row in table])


def usage_is_the_mix(out: Path) -> None:
    usage = {row["name"]: row for row in read_table(out / "off/usage")}
    truth = read_truth(out / "off")
    for site, name in (("site_small", "gomem-112"), ("site_cache", CACHE),
                       ("site_large", "gomem-large"),
                       ("site_freed", "gomem-1024")):
        equal([int(usage[name][k]) for k in ("live", "live_bytes", "mallocs")],
              [truth[site][k] for k in ("live_objects", "live_bytes",
                                        "total_objects")])
    stats = read_stats(out / "off")
    equal(stats["tiny_allocs"], truth["site_tiny"]["total_objects"])
    equal(stats["mallocs"], sum(t["total_objects"] for t in truth.values()))
    equal(stats["heap_objects"],
          sum(t["live_objects"] for t in truth.values()))


def totals_agree(folder: Path) -> None:
    stats = read_stats(folder)
    usage, cpus, arenas = (read_table(folder / name)
                           for name in ("usage", "cpus", "arenas"))
    equal(stats["sys"],
          stats["heap_inuse"] + stats["heap_idle"] + stats["meta_sys"])
    equal(total(usage, "span_bytes"), stats["heap_inuse"])
    # Each CPU may have a tiny block open with nothing live in it.
    spare = total(usage, "live_bytes") - stats["heap_alloc"]
    assert 0 <= spare <= 16 * len(cpus), spare

    equal([(row["cpu"], row["online"]) for row in cpus],
          [(str(cpu), "1") for cpu in range(4)])
    equal(total(cpus, "cached_bytes"), stats["cached"])
    assert total(cpus, "hits") > total(cpus, "refills") > 0, cpus
    assert total(cpus, "hits") + total(cpus, "refills") <= stats["mallocs"]
    assert 0 < total(cpus, "frees") <= stats["frees"], cpus

    for row in arenas:
        equal(int(row["phys"], 16) % (ARENA_PAGES * HEAP_PAGE), 0)
        equal(int(row["inuse"]) + int(row["idle"]) + int(row["released"]),
              ARENA_PAGES)
        assert int(row["longest_idle"]) <= int(row["idle"]), row
    # Each row rounds half a unit towards being in use.
    rounding = len(arenas) * HEAP_PAGE // 2
    excess = ((total(arenas, "inuse") + total(arenas, "idle")) * HEAP_PAGE
              - stats["heap_inuse"] - stats["heap_idle"])
    assert 0 <= excess <= rounding, excess
    in_page_caches = stats["heap_idle"] - total(arenas, "idle") * HEAP_PAGE
    assert 0 <= in_page_caches <= stats["cached"] + rounding, in_page_caches


def rows_agree(folder: Path) -> None:
    usage = {row["name"]: row for row in read_table(folder / "usage")}
    slabs = read_slabinfo(folder)
    equal(set(slabs), {name for name, row in usage.items()
                       if row["object_bytes"] != "0"})
    for name, (live, slots, size, each, pages, *_, spans, _) in slabs.items():
        held = int(usage[name]["span_bytes"])
        equal((name, live, spans),
              (name, int(usage[name]["live"]), -(-held // (pages * 4096))))
        equal((name, each), (name, pages * 4096 // size))
        # The narrowest span can waste nearly half.
        assert live <= slots and held / size / 2 <= slots <= held / size, name
    for row in read_table(folder / "classes"):
        names = [f"gomem-{kind}{row['object_bytes']}"
                 for kind in ("", "noscan-")]
        for column in "live", "mallocs":
            equal(int(row[column]), total(map(usage.__getitem__, names),
                                          column))
        # A span may be wider than usual, or as narrow as the free blocks were.
        held = total(map(usage.__getitem__, names), "span_bytes")
        widest = max(int(row["span_bytes"]), 48 << 10)
        assert held / widest <= int(row["spans"]) <= held / 4096, row


def files_agree(out: Path) -> None:
    for name in "off", "at-load", "at-run-time", "tracked":
        totals_agree(out / name)
        rows_agree(out / name)


def slabtop_agrees(out: Path) -> None:
    text = (out / "off/slabtop").read_text()
    slabs = read_slabinfo(out / "off")
    live, slots = (sum(row[i] for row in slabs.values()) for i in (0, 1))
    assert re.search(rf"Objects.*: {live} / {slots} ", text), text
    kept = read_truth(out / "off")["site_cache"]["live_objects"]
    assert re.search(rf"^ *\d+ +{kept} .* 0.20K .* {CACHE} *$", text, re.M)


def read_events(out: Path, name: str) -> list[dict[str, str]]:
    return [dict(re.findall(r"(\w+)=(\S+)", fields)) for fields in re.findall(
        f" gomem_{name}: (.*)", (out / "trace/events").read_text())]


def objects_are_traced(out: Path) -> None:
    allocs, frees = read_events(out, "alloc"), read_events(out, "free")
    truth = read_truth(out / "trace")
    equal(Counter((event["call_site"].split("+")[0], int(event["bytes_req"]),
                   int(event["bytes_alloc"])) for event in allocs),
          {(site, t["asked"], t["usable"]): t["total_objects"]
           for site, t in truth.items()})
    equal({(e["name"], e["gfp_flags"], e["node"]) for e in allocs},
          {("gomem-tiny", "GFP_KERNEL", "-1"), (CACHE, "GFP_KERNEL", "-1"),
           ("gomem-112", "GFP_KERNEL", "-1"),
           ("gomem-1024", "GFP_KERNEL|__GFP_ZERO", "-1"),
           ("gomem-large", "GFP_KERNEL|__GFP_NOWARN", "-1")})

    live = Counter((event["ptr"], event["name"]) for event in allocs)
    live.subtract((event["ptr"], event["name"]) for event in frees)
    equal(set(live.values()), {0, 1})
    equal(live.total(), sum(t["live_objects"] for t in truth.values()))
    assert all(event["call_site"].startswith("run_site") for event in frees)


def slow_paths_are_traced(out: Path) -> None:
    refills, grows, scavenges = (read_events(out, name) for name
                                 in ("refill", "grow", "scavenge"))
    stats = read_stats(out / "trace")
    equal(len(refills), total(read_table(out / "trace/cpus"), "refills"))
    equal({event["name"] for event in refills},
          {"gomem-tiny", "gomem-112", "gomem-1024", "gomem-large", CACHE})
    assert all(int(event["objects"]) > 0 for event in refills), refills

    equal(len(grows), stats["grows"])
    equal(sum(4096 << int(event["order"]) for event in grows),
          stats["heap_inuse"] + stats["heap_idle"] + stats["heap_released"])
    for event in grows:
        equal(int(event["pfn"], 16) % (1 << int(event["order"])), 0)
    assert total(scavenges, "bytes") == stats["heap_released"] > 0, scavenges
    equal({event["node"] for event in refills + grows + scavenges}, {"0"})


def manual_has_every_name(out: Path) -> None:
    names = [name for file in ("classes", "usage", "cpus", "arenas")
             for name in read_table(out / "off" / file)[0]]
    names += [*FIGURES, *re.findall(r"TRACE_EVENT\w*\((\w+)",
                                    (TOP / "gomem/base/trace.h").read_text())]
    manual = (TOP / "Documentation/debugfs.rst").read_text()
    equal([name for name in names if f"``{name}``" not in manual], [])
    header = (TOP / "gomem/include/linux/gomem.h").read_text()
    equal([key for key in read_stats(out / "off")
           if f" * @{key}: " not in header], [])


def tests_for(kernel: Kernel, depot: bool) -> list[Test]:
    tests: list[Test] = [
        profile_from_load, profile_from_run_time, profile_outlives_client,
        stacks_are_deep if depot else stacks_have_one_frame,
        leaks_are_exact, largest_is_first, manual_finds_its_leak,
        classes_are_the_table, usage_is_the_mix, files_agree, slabtop_agrees,
        manual_has_every_name]
    if kernel.has("EVENT_TRACING"):
        tests += [objects_are_traced, slow_paths_are_traced]
    return tests


def without_depot(build: Build) -> list[Path]:
    """Every kernel that we boot has the stack depot, so hide it from gomem."""
    return Build(build.kernel, "no-depot", [
        "CONFIG_GOMEM_KUNIT_TEST=",
        f"KCFLAGS=-include {build.tree}/kunit/observe/no_depot.h"]).modules


def scenario(kernel: str, depot: bool = True) -> Scenario:
    out = BUILD / "logs" / f"observe-{kernel}"
    tests: list[Test] = []

    def prepare(build: Build, guest: Guest) -> None:
        need("procps")
        tests[:] = tests_for(build.kernel, depot)
        collect(guest, out)
        guest.files |= with_libraries("/usr/bin/slabtop")
        if not depot:
            guest.modules = [ko for ko in guest.modules
                             if ko.name != "gomem.ko"]
            guest.modules += without_depot(build)

    # Not the trace option hash-ptr: with that off, 6.1 prints strings empty.
    return Scenario(HERE / "observe.sh", kernel, append="no_hash_pointers",
                    clients=["kunit/observe", "Documentation/leak"],
                    prepare=prepare, examine=lambda _: judge(tests, out))


def stock() -> list[Scenario]:
    return [scenario("stock-6.12")]


def extra() -> list[Scenario]:
    return [scenario("stock-6.1"), scenario("lean-7.3", depot=False)]


def covering() -> list[Scenario]:
    return [scenario("")]
