"""What counts as a regression, and the table that shows it."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from .. import documents
from . import timing
from .counts import Census, Counts, Instructions

LIMIT = 1.05
"""Of a ratio of counts."""
_MATERIAL = 1.005
"""A part that passes the limit counts only if the whole grew by this ratio: more than it drifts between full runs.

So a slower kernel is caught in a call that is mostly Python, and the reverse, while moving work into a kernel is not.
"""


class Report(NamedTuple):
    table: str
    regressed: list[str]
    """The names of the workloads."""


def _without_blas(counts: Counts) -> Counts:
    return counts._replace(instructions=counts.instructions and counts.instructions._replace(blas=0))


def grown(before: Counts, after: Counts) -> list[str]:
    """The counts that grew too much."""
    found = ["allocations"] if after.allocations > LIMIT * before.allocations else []
    old, new = before.instructions, after.instructions
    if old is None or new is None:
        return found
    if sum(new) > LIMIT * sum(old):
        return ["instructions", *found]
    if sum(new) > _MATERIAL * sum(old):
        parts = ("in kernels", old.kernels, new.kernels), ("outside kernels", old.outside, new.outside)
        return [part for part, was, now in parts if now > LIMIT * was] + found
    return found


def _change(before: float, after: float) -> str:
    return f"{after / before - 1:+.1%}" if before else "new" if after else ""


def _instruction_cells(old: Instructions | None, new: Instructions | None) -> list[str]:
    if old is None or new is None:
        return ["" if new is None else f"{sum(new):,}", "", "", ""]
    changes = _change(sum(old), sum(new)), _change(old.kernels, new.kernels), _change(old.outside, new.outside)
    return [f"{sum(new):,}", *changes]


def _row(name: str, base: Census, tree: Census, time: float | None) -> tuple[list[str], str, bool]:
    """The figures, the verdict, and whether that is a regression."""
    if name in tree.errors:
        return [""] * 6, f"FAILS: {tree.errors[name]}", True
    before, after = base.counts.get(name), tree.counts[name]
    if before is None:
        why = f"the base cannot run it: {base.errors[name]}" if name in base.errors else "no saved count"
        return [*_instruction_cells(None, after.instructions), f"{after.allocations:,}", ""], why, False
    if base.setting.get("BLAS") != tree.setting.get("BLAS"):
        before, after = _without_blas(before), _without_blas(after)
    causes = grown(before, after) + (["time"] if time and time > timing.LIMIT else [])
    was = "" if before.allocations == after.allocations else f"{before.allocations:,} to "
    cells = _instruction_cells(before.instructions, after.instructions)
    cells += [f"{was}{after.allocations:,}", _change(1, time) if time else ""]
    if causes:
        return cells, f"REGRESSED: {', '.join(causes)}", True
    is_better = grown(after, before) or (time and time < 1 / timing.LIMIT)
    return cells, "better" if is_better else "same", False


def report(names: Sequence[str], base: Census, tree: Census, times: Mapping[str, float]) -> Report:
    """``times`` holds the tree's over the base's, where they were taken. Columns with no entry are left out."""
    lines = [["Workload", "Instructions", "Change", "in kernels", "outside", "Allocations", "Time", "Verdict"]]
    regressed = []
    for name in names:
        cells, verdict, has_regressed = _row(name, base, tree, times.get(name))
        lines.append([name, *cells, verdict])
        if has_regressed:
            regressed.append(name)
    header, *rows = zip(*(column for column in zip(*lines, strict=True) if any(column[1:])), strict=True)
    return Report(documents.table(header, rows, last_is_text=True), regressed)
