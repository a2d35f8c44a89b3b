# SPDX-License-Identifier: GPL-2.0
"""The folders that mix.sh saves in a guest, and tests on them."""

import re
import traceback
from pathlib import Path
from typing import Callable

from harness.guest import Guest, have_kvm
from harness.results import Results

# The figures of a site, and pprof's names for them.
FIGURES = {"live_bytes": "inuse_space", "live_objects": "inuse_objects",
           "total_bytes": "alloc_space", "total_objects": "alloc_objects"}

Test = Callable[[Path], None]


def collect(guest: Guest, out: Path) -> None:
    """Give the guest mix.sh, and have its folders arrive in out."""
    guest.files["/mix.sh"] = Path(__file__).with_name("mix.sh")
    guest.inbox = out
    # With a thread for each CPU, QEMU can miss a static key's patching.
    if not have_kvm():
        guest.qemu += ["-accel", "tcg,thread=single"]


def judge(tests: list[Test], out: Path) -> Results:
    found = Results()
    for test in tests:
        try:
            test(out)
            found.passed += 1
        except Exception as error:
            traceback.print_exc()
            found.failures.append(f"{test.__name__}: {error!r:.300}")
    return found


def equal(got: object, wanted: object) -> None:
    assert got == wanted, f"{got!r} is not {wanted!r}"


def read_stats(folder: Path) -> dict[str, int]:
    return {key: int(value) for key, value in
            map(str.split, (folder / "stats").read_text().splitlines())}


def read_table(path: Path) -> list[dict[str, str]]:
    header, *rows = map(str.split, path.read_text().splitlines())
    return [dict(zip(header, row, strict=True))
            for row in rows if row != ["end"]]


def read_truth(folder: Path) -> dict[str, dict[str, int]]:
    """What each of the client's sites did, by its own account."""
    truth = {}
    for line in (folder / "truth").read_text().splitlines():
        asked, usable, live, total = map(int, line.split()[-7::2])
        truth[re.findall(r"site_\w+", line)[0]] = {
            "asked": asked, "usable": usable,
            "live_objects": live, "live_bytes": live * usable,
            "total_objects": total, "total_bytes": total * usable}
    equal(len(truth), 5)
    return truth
