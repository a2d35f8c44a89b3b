# SPDX-License-Identifier: GPL-2.0
"""The benchmark's figures as a table and as a chart."""

from dataclasses import dataclass
from statistics import geometric_mean
from typing import Optional


@dataclass
class Row:
    part: str
    name: str
    gomem: Optional[float]
    slub: Optional[float]       # or what else the part compares with
    ratio: Optional[float]
    unit: str
    dropin: Optional[float] = None
    dropin_ratio: Optional[float] = None
    kernel: str = ""


def mean(rows: list[Row]) -> Row:
    def of(ratios: list[Optional[float]]) -> Optional[float]:
        known = [ratio for ratio in ratios if ratio and ratio > 0]
        return round(geometric_mean(known), 3) if known == ratios else None

    return Row(rows[0].part, "geometric mean", None, None, unit="",
               ratio=of([row.ratio for row in rows]),
               dropin_ratio=of([row.dropin_ratio for row in rows]),
               kernel=rows[0].kernel)


def _number(value: Optional[float]) -> str:
    if value is None:
        return "-"
    return f"{value:.{2 if value < 10 else 1 if value < 100 else 0}f}"


def table(rows: list[Row], method: str, columns: dict[str, str]) -> str:
    """The columns are Row's fields, with their titles."""
    lines = [f"\n{rows[0].part} ({method})", " " * 22
             + "".join(f"{title:>9}" for title in columns.values())]
    for row in rows:
        cells = "".join(f"{_number(getattr(row, key)):>9}" for key in columns)
        lines.append(f"  {row.name:20}{cells}  {row.unit}".rstrip())
    return "\n".join(lines)


def _bars(row: Row) -> list[tuple[float, str]]:
    return [bar for bar in ((row.ratio, "#2b7bba"),
                            (row.dropin_ratio, "#89bedc")) if bar[0]]


def chart(rows: list[Row]) -> str:
    """An SVG of the first part's ratios, against a line for SLUB."""
    groups = [(row.name, _bars(row)) for row in rows
              if row.part == rows[0].part and _bars(row)]
    left, top, bar, gap = 140, 70, 13, 7
    scale = 430 / max([1.0] + [r for _, bars in groups for r, _ in bars])
    svg, y = [], top
    for name, bars in groups:
        svg.append(f'<text x="{left - 8}" y="{y + len(bars) * bar // 2 + 4}" '
                   f'text-anchor="end">{name}</text>')
        for ratio, colour in bars:
            svg += [f'<rect x="{left}" y="{y}" width="{ratio * scale:.0f}" '
                    f'height="{bar - 1}" fill="{colour}"/>',
                    f'<text x="{left + ratio * scale + 6:.0f}" y="{y + 10}" '
                    f'font-size="11">{ratio:.2f}</text>']
            y += bar
        y += gap
    if len(_bars(rows[0])) > 1:
        svg.append('<text x="10" y="40">dark: by name; light: through the '
                   'drop-in header</text>')
    x = round(left + scale)
    return "\n".join([
        f'<svg xmlns="http://www.w3.org/2000/svg" width="620" '
        f'height="{y + 10}" font-family="sans-serif" font-size="13">',
        '<rect width="100%" height="100%" fill="white"/>',
        f'<text x="10" y="22" font-weight="bold">gomem over SLUB on '
        f'{rows[0].kernel}, in {rows[0].unit}; shorter is better</text>', *svg,
        f'<path d="M{x} {top - 6}V{y}" stroke="#b33"/>',
        f'<text x="{x}" y="{top - 12}" text-anchor="middle" fill="#b33">'
        'SLUB = 1</text>', "</svg>\n"])
