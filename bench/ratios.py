"""Measured ratios, the saved ones, and what counts as a drop."""

import json
from pathlib import Path
from typing import NamedTuple

from . import documents

SAVED = Path(__file__).with_name("ratios.json")
CLEAR_DROP = 0.7
"""A workload fails if each of its spells has a ratio below this share of the saved one.

A real drop lasts, and a busy moment on the machine does not. Such a moment can move a ratio either way by a third.
"""


class Result(NamedTuple):
    name: str
    target: float | None
    spells: list[tuple[float, float]]
    """fastq's best time and the reference's, in each spell of timing."""
    error: float
    reference_error: float

    @property
    def best_seconds(self) -> tuple[float, float]:
        return min(ours for ours, _ in self.spells), min(theirs for _, theirs in self.spells)

    @property
    def ratio(self) -> float:
        ours, theirs = self.best_seconds
        return theirs / ours


def load(path: Path = SAVED) -> dict[str, float]:
    return json.loads(path.read_text(encoding="utf-8"))


def save(results: list[Result], path: Path = SAVED) -> None:
    ratios = {result.name: float(f"{result.ratio:.3g}") for result in results}
    path.write_text(json.dumps(ratios, indent=2) + "\n", encoding="utf-8")


def has_dropped(result: Result, saved: dict[str, float]) -> bool:
    return max(theirs / ours for ours, theirs in result.spells) < CLEAR_DROP * saved.get(result.name, 0)


def table(results: list[Result], saved: dict[str, float] | None = None) -> str:
    header = ["Workload", "fastq", "SciPy", "Ratio", "Target", "fastq's error", "SciPy's error"]
    rows = [
        [
            result.name,
            *map(documents.duration, result.best_seconds),
            documents.times(result.ratio),
            "" if result.target is None else documents.times(result.target),
            documents.error(result.error),
            documents.error(result.reference_error),
        ]
        for result in results
    ]
    if saved is not None:
        header.append("Saved ratio")
        for row, result in zip(rows, results, strict=True):
            mark = "DROPPED from " if has_dropped(result, saved) else ""
            row.append(mark + documents.times(saved[result.name]) if result.name in saved else "none")
    return documents.table(header, rows)
