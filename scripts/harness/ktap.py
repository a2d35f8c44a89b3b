# SPDX-License-Identifier: GPL-2.0
"""The outcome of "make run" or "make test", as a file for CI to read."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Sequence

from .results import Results


@dataclass
class Report:
    cases: list[list[str]] = field(default_factory=list)    # of lines
    problems: list[str] = field(default_factory=list)   # yet to be shown
    failed: bool = False

    def add(self, name: str, problems: Sequence[str] = (),
            notes: Sequence[str] = (), skip: bool = False,
            shown: bool = False) -> None:
        """One test, failed if it has problems, which may have been shown."""
        name = re.sub(r"[#\s]+", " ", name).strip()
        self.cases.append([
            *(f"# {line}" for text in (*problems, *notes)
              for line in text.splitlines()),
            f"{'not ok' if problems else 'ok'} {len(self.cases) + 1} {name}"
            + " # SKIP" * (skip and not problems)])
        self.problems += [] if shown else problems
        self.failed |= bool(problems)

    def add_results(self, results: Results) -> None:
        for name, skipped in results.names:
            self.add(name, skip=skipped)
        for failure in results.failures:
            self.add(failure.partition("\n")[0], [failure], shown=True)

    def write(self, path: Path) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text("\n".join([
            "KTAP version 1", f"1..{len(self.cases)}",
            *(line for case in self.cases for line in case), ""]),
            errors="replace")
