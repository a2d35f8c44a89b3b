# SPDX-License-Identifier: GPL-2.0
"""Compile gomem, its suites and a client for other architectures."""

from dataclasses import dataclass

from harness import kernels
from harness.host import say
from harness.modules import Build
from harness.results import Results


@dataclass
class Cross:
    kernel: str

    @property
    def name(self) -> str:
        return f"cross-{self.kernel}"

    def run(self) -> Results:
        """modpost fails the build for a symbol that the kernel lacks."""
        build = Build(kernels.get(self.kernel), "cross", ["KCFLAGS=-Werror"],
                      suites=True)
        built = {ko.stem for ko in (*build.modules,
                                    *build.client("Documentation/example"),
                                    *build.client("kunit/dropin"))}
        wanted = {"gomem", "gomem_kunit", "gomem_example", "gomem_dropin_test"}
        results = Results(len(wanted & built), failures=[
            f"{name}.ko was not built" for name in sorted(wanted - built)])
        say(f"{self.name}: {results}")
        return results


def extra() -> list[Cross]:
    return [Cross(kernel) for kernel in ("riscv64", "ppc64le", "s390x")]
