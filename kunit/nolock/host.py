# SPDX-License-Identifier: GPL-2.0
"""gomem_alloc_nolock() in real NMIs, kprobes and tracepoints."""

from pathlib import Path

from harness.scenario import Scenario

HERE = Path(__file__).parent

# In a refill; under a class's lock; and on the way of a late free.
OURS = "tracepoint=gomem_refill tracepoint=gomem_free"
KPROBES = "kprobe=gomem_mspan_take kprobe=gomem_mcentral_free"


def _nolock(kernel: str, probes: str = "") -> Scenario:
    return Scenario(HERE / "nolock.sh", kernel, clients=["kunit/nolock"],
                    env={"PROBES": probes}, cpus=2)


def stock() -> list[Scenario]:
    return [_nolock("stock-6.12-rt", f"{OURS} {KPROBES}"),
            _nolock("debug", "tracepoint=lock_release")]


def extra() -> list[Scenario]:
    return [_nolock("stock-6.1", f"{OURS} {KPROBES}"),
            _nolock("stock-6.12", f"{OURS} {KPROBES}"),
            _nolock("debug-rt", f"{OURS} tracepoint=lock_release"),
            _nolock("lean-7.3")]


def covering() -> list[Scenario]:
    return [_nolock("", OURS)]
