# SPDX-License-Identifier: GPL-2.0
"""Line coverage of gomem/, from the kernel's gcov."""

import base64
import io
import json
import tarfile
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import Iterator

from . import kernels
from .host import Error, run
from .modules import Build
from .scenario import Scenario

PREFIX = "gcov: "   # see scripts/guest/init.sh


def _lines(build: Build, log: Path) -> Iterator[tuple[str, int, bool]]:
    """File, line and whether it ran, from the counters on a console."""
    folder = build.tree / "gomem"
    data = base64.b64decode("".join(
        line[len(PREFIX):] for line in log.read_text().splitlines()
        if line.startswith(PREFIX)))
    with tarfile.open(fileobj=io.BytesIO(data)) as archive:
        for member in archive:
            if not (counters := archive.extractfile(member)):
                continue
            path = folder / member.name
            path.write_bytes(counters.read())
            report = json.loads(run("sh", "-c", 'gcov -jt "$0" 2>&-', path))
            for file in report["files"]:
                source = (build.kernel.kdir / file["file"]).resolve()
                if source.is_relative_to(folder):
                    for line in file["lines"]:
                        yield (str(source.relative_to(folder)),
                               line["line_number"], line["count"] > 0)


def measure(scenarios: list[Scenario]) -> None:
    build = Build(kernels.get("gcov"), "profiled", ["GCOV_PROFILE=y"],
                  suites=True)
    ran: dict[str, dict[int, bool]] = defaultdict(lambda: defaultdict(bool))
    for scenario in scenarios:
        scenario = replace(scenario, env={
            **scenario.env, "GCOV": str(build.tree / "gomem")})
        if failures := scenario.run(build).failures:
            raise Error(f"{scenario.name}: {'; '.join(failures)}")
        for file, number, hit in _lines(build, scenario.log):
            ran[file][number] |= hit

    for file, lines in sorted(ran.items()):
        missed = sorted(number for number, hit in lines.items() if not hit)
        print(f"{file:28} {1 - len(missed) / len(lines):4.0%}",
              *(["  missed:", *missed] if missed else []))
    hits = [hit for lines in ran.values() for hit in lines.values()]
    print(f"{sum(hits)} of {len(hits)} lines: {sum(hits) / len(hits):.1%}")
