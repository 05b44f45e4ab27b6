"""Markdown tables, and their places in the docs."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from .sources import ROOT

PAGE = ROOT / "docs" / "performance.md"
README = ROOT / "README.md"


def table(header: Sequence[str], rows: Iterable[Sequence[str]], *, last_is_text: bool = False) -> str:
    """The first column is aligned left and those of figures right, in the text as well as when rendered."""
    columns = []
    for index, (title, *cells) in enumerate(zip(header, *rows, strict=True)):
        width = max(3, *map(len, [title, *cells]))
        is_text = index == 0 or (last_is_text and index == len(header) - 1)
        align, rule = (str.ljust, "-" * width) if is_text else (str.rjust, "-" * (width - 1) + ":")
        columns.append([align(cell, width) for cell in (title, rule, *cells)])
    return "\n".join(f"| {' | '.join(line)} |" for line in zip(*columns, strict=True))


def save_table(name: str, text: str, page: Path = PAGE) -> None:
    """Replace what stands between ``<!-- name -->`` and ``<!-- end -->``."""
    place = re.compile(rf"(<!-- {name} -->\n).*?(<!-- end -->)", re.DOTALL)
    changed, count = place.subn(lambda match: f"{match[1]}{text}\n{match[2]}", page.read_text(encoding="utf-8"))
    if count != 1:
        raise ValueError(f"{page} must mark one place for the table {name!r}")
    page.write_text(changed, encoding="utf-8")


def duration(seconds: float) -> str:
    for unit, size in (("s", 1), ("ms", 1e-3)):
        if seconds >= size * 0.9995:
            return f"{seconds / size:.3g} {unit}"
    return f"{seconds / 1e-6:.3g} µs"


def times(ratio: float) -> str:
    return f"{ratio:,.0f}x" if ratio >= 9.95 else f"{ratio:.2g}x"


def error(value: float) -> str:
    return f"{value:.0e}" if value else "0"
