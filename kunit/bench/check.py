# SPDX-License-Identifier: GPL-2.0
"""Test the benchmark's machinery through make. No time is judged."""

import json
import lzma
import tempfile
from pathlib import Path

from harness.host import BUILD, TOP, Error, run
from harness.results import Results

from . import traces
from .traces import LAYOUT, RECLAIMABLE, ZERO

SAMPLE = Path(__file__).parent / "sample"
KEPT = 2000

# The size, cache and flags of each record of sample.c.
FREE, CACHE_FREE = (0, 0, 0), (0, 1, 0)
EXPECTED = [(77, 0, ZERO), FREE, (5000, 0, RECLAIMABLE), FREE, (7, 0, 0), FREE,
            (200, 1, 0), CACHE_FREE, *[(200, 1, 0)] * 2, *[CACHE_FREE] * 2,
            *[(1000, 0, 0)] * KEPT]

BAD_TRACES = {
    "not one or more records": [],
    "frees slot 3": [(3, 0, 0, 0)],
    "no object of cache 2": [(0, 8, 1, 0), (0, 0, 2, 0)],
    "which is in use": [(0, 8, 0, 0), (0, 8, 0, 0)],
    "more than kmalloc gives": [(0, 1 << 30, 0, 0)],
    "unknown flags": [(0, 8, 0, 4)],
    "changes the size of cache 1": [(0, 8, 1, 0), (1, 16, 1, 0)],
}


class Machinery:
    name = "bench-uml"

    def __init__(self):
        self.results = Results()

    def expect(self, what, got, right=True):
        if got == right:
            self.results.passed += 1
        else:
            self.results.failures.append(f"{what}: {str(got):.400}")

    def bench(self, tmp, *variables):
        """What make printed, and the rows by their table and name."""
        text = run("make", "-C", TOP, "bench", "KERNEL=uml", "BOOTS=1",
                   f"JSON={tmp}/rows.json", *variables)
        rows = json.loads((tmp / "rows.json").read_text())["rows"]
        return text, {(row["part"], row["name"]): row for row in rows}

    def client(self, tmp):
        text, rows = self.bench(
            tmp, f"CLIENT={SAMPLE}", "ARGS=sample.first_size=77",
            f"EXEC=n={KEPT}; echo $n >/sys/module/sample/parameters/keep")
        records = LAYOUT.iter_unpack(traces.read(BUILD / "traces/sample.xz"))
        self.expect("the trace", [record[1:] for record in records], EXPECTED)
        self.expect("the verdict", f"made {len(EXPECTED):,} alloc" in text)
        live = KEPT * 1000 / 1024
        for who in "slub", "dropin":
            mean, peak = (rows[f"traces, {which} memory held", "sample"][who]
                          for which in ("mean", "peak"))
            self.expect(f"{who}: a peak of {peak} KiB",
                        0.9 * live < peak < 1.5 * live)
            self.expect(f"{who}: a mean of {mean} KiB",
                        0.4 * peak < mean < 0.6 * peak)

    def everyday(self, tmp):
        _, rows = self.bench(tmp, "PARTS=everyday", "ROWS=kstrdup,bulk")
        self.expect("the everyday rows", [name for _, name in rows],
                    ["kstrdup", "bulk", "geometric mean"])

    def bad_traces(self, tmp):
        for message, records in BAD_TRACES.items():
            (tmp / "bad.xz").write_bytes(lzma.compress(
                b"".join(LAYOUT.pack(*record) for record in records)))
            try:
                traces.read(tmp / "bad.xz")
                said = "nothing"
            except Error as error:
                said = str(error)
            self.expect(f"'{message}', not '{said}'", message in said)

    def run(self):
        BUILD.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=BUILD) as tmp:
            for test in self.bad_traces, self.client, self.everyday:
                test(Path(tmp))
        return self.results
