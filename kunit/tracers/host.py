# SPDX-License-Identifier: GPL-2.0
"""The manual's examples for Debian's perf and bpftrace, as they stand."""

import re
from pathlib import Path

from harness.guest import Guest, have_kvm, with_libraries
from harness.host import TOP, need
from harness.modules import Build
from harness.scenario import Scenario

HERE = Path(__file__).parent


def example(program: str, package: str) -> Scenario:
    def prepare(build: Build, guest: Guest) -> None:
        need(package)
        manual = (TOP / "Documentation/tools.rst").read_text()
        guest.env["EXAMPLE"] = re.search(
            rf"^    # ({program} .*\n(?: {{8}}.*\n)*)", manual, re.M)[1]
        guest.files |= with_libraries(f"/usr/bin/{program}")
        # With a thread for each CPU, QEMU can miss a static key's patching.
        if not have_kvm():
            guest.qemu += ["-accel", "tcg,thread=single"]

    return Scenario(HERE / "tracers.sh", "stock-6.12", program, cpus=2,
                    memory=2048, clients=["Documentation/leak"],
                    prepare=prepare)


def extra() -> list[Scenario]:
    return [example("perf", "linux-perf"), example("bpftrace", "bpftrace")]
