# SPDX-License-Identifier: GPL-2.0
"""Runs of kunit/torture. SEED in the environment repeats a run's dice."""

import os
import re
from pathlib import Path

from harness.guest import Guest, have_kvm
from harness.host import say
from harness.modules import Build
from harness.results import Results
from harness.scenario import Scenario

HERE = Path(__file__).parent
DONE = re.compile(r"gomem_torture: done: (\d+) operations")

# In a KCSAN report: a racing access, and the frames of its stack.
ACCESS = re.compile(r" to 0x\w+ of \d+ bytes by .*:\n((?: .*\n)+)")
# Library code, which works on its caller's data.
HELPER = re.compile(r" _*(mem|str|bitmap_|find_|list_|llist_|rb_|sort|tsan_)")


def operations(lines: list[str]) -> int:
    """How many operations the torture did, by a guest's console."""
    return sum(int(n) for line in lines for n in DONE.findall(line))


def _our_races(lines: list[str]) -> list[str]:
    """The accesses in KCSAN's reports that gomem or its tests made.

    A race inside, say, the page allocator is the kernel's own, whoever called.
    """
    makers = [next((frame for frame in stack.splitlines()
                    if not HELPER.match(frame)), "")
              for stack in ACCESS.findall("\n".join(lines) + "\n")]
    return sorted({frame.strip() for frame in makers if "[gomem" in frame})


def _examine(lines: list[str]) -> Results:
    say(f"{operations(lines):,} operations")
    return Results(failures=[f"data race in {f}" for f in _our_races(lines)])


def _prepare(build: Build, guest: Guest) -> None:
    """Code can be patched under load only if emulated CPUs take turns."""
    if guest.kernel.is_uml:
        # More CPUs than the host's would mostly wait for each other.
        guest.cpus = min(max(2, len(os.sched_getaffinity(0))), 8)
        guest.env["NO_HOTPLUG"] = "1"
    if have_kvm() or guest.kernel.is_uml:
        guest.env["PATCH_LIVE"] = "1"
    elif "PATCH_LIVE" in guest.env:
        guest.qemu += ["-accel", "tcg,thread=single"]


def _torture(kernel: str, variant: str = "", append: str = "",
             **env: object) -> Scenario:
    """A small guest, so that the hog is quick to fill it."""
    env["SEED"] = os.environ.get("SEED", 0)
    return Scenario(HERE / "torture.sh", kernel, variant, append=append,
                    clients=["kunit/torture", "kunit/system"],
                    env={key: str(value) for key, value in env.items()},
                    memory=384, timeout=1800, prepare=_prepare,
                    examine=_examine)


def short(kernel: str, args: str) -> Scenario:
    """For "make test" on a kernel without KUnit."""
    return _torture(kernel, GOMEM_ARGS=args, DURATION=8)


def stock() -> list[Scenario]:
    return [
        _torture("debug", DURATION=10),
        _torture("stock-6.1", GOMEM_ARGS="handover=on", HAND_OVER=1,
                 DURATION=8),
        _torture("stock-6.12-rt", DURATION=8),
        _torture("stock-6.12", "debug-all", GOMEM_ARGS="debug=all",
                 DURATION=8),
        _torture("uml", DURATION=10),
    ]


def extra() -> list[Scenario]:
    return [
        _torture("kcsan", DURATION=40),
        _torture("debug-rt", DURATION=20),
        _torture("debug", "kmemleak", "kmemleak=on", KMEMLEAK_ON=1,
                 DURATION=20),
        _torture("lean-7.3", "init-on-free", "init_on_free=1", DURATION=15),
        _torture("lean-7.3", "live-patching", PATCH_LIVE=1, DURATION=15),
        _torture("lean-7.3", "numa", "numa=fake=2", OPERATIONS=20_000_000,
                 PAUSE=3),
        _torture("lean-7.3", "long", OPERATIONS=80_000_000, PAUSE=3),
        _torture("uml", "debug-all", GOMEM_ARGS="debug=all", DURATION=30),
        _torture("uml", "soak", GOMEM_ARGS="randomize=1", OPERATIONS=10**9),
        _torture("trace-7.3", "hand-overs", GOMEM_ARGS="handover=on",
                 HAND_OVER=1, DURATION=20),
        _torture("arm64", DURATION=20),
        _torture("s390x", DURATION=20),
    ]


def covering() -> list[Scenario]:
    return [_torture("", DURATION=10)]
