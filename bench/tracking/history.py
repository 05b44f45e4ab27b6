"""Plots the counts and ratios that each commit saved. The git log is the only history."""

import itertools
import math
import re
import textwrap
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import EngFormatter, FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from .. import documents, ratios
from ..sources import ROOT, BenchError, git
from . import saved

_FILES = {"counts": "bench/counts.json", "ratios": "bench/ratios.json"}
_COLOURS = {"instructions": "C0", "allocations": "C4", "tuned": "C1", "plain": "0.55"}
_PANELS = {
    "instructions": ["instructions"],
    "allocations": ["allocations"],
    "speed over references": ["tuned", "plain"],
}
_MOST_LABELS = 8  # of commits, that fit under a panel


class Point(NamedTuple):
    commit: int
    """Its place among the commits that saved something, from the oldest."""
    value: float
    setting: dict[str, str]


class History(NamedTuple):
    commits: list[str]
    series: dict[str, dict[str, list[Point]]]
    """By workload, and then by the kind of figure. Only the workloads of each file's last version."""


def _figures(kind: str, text: str) -> Iterator[tuple[str, dict[str, float], dict[str, str]]]:
    if kind == "ratios":
        machine, by_name = ratios.parse(text)
        yield from ((name, figures, machine) for name, figures in by_name.items())
        return
    census = saved.parse(text)
    for name, counts in census.counts.items():
        yield name, {"instructions": sum(counts.instructions), "allocations": counts.allocations}, census.setting


def read(root: Path = ROOT) -> History:
    options = "--reverse", "--first-parent", "--diff-filter=AM", "--name-only", "--format=%x00%h"
    log = git("log", *options, "--", *_FILES.values(), root=root).decode()
    commits, series, latest = [], defaultdict(lambda: defaultdict(list)), {}
    for place, entry in enumerate(log.split("\0")[1:]):
        commit, *changed = entry.split()
        commits.append(commit)
        for kind in (kind for kind, path in _FILES.items() if path in changed):
            latest[kind] = []
            for name, figures, setting in _figures(kind, git("show", f"{commit}:{_FILES[kind]}", root=root).decode()):
                latest[kind].append(name)
                for figure, value in figures.items():
                    series[name][figure].append(Point(place, value, setting))
    return History(commits, {name: dict(series[name]) for names in latest.values() for name in names})


def _draw(ax: Axes, series: dict[str, list[Point]], kinds: list[str]) -> None:
    """A line breaks where the machine or the versions changed, since its figures cannot be compared across that."""
    values = [point.value for kind in kinds for point in series.get(kind, [])]
    for kind in kinds:
        for _, points in itertools.groupby(series.get(kind, []), key=lambda point: point.setting):
            places, heights, _ = zip(*points, strict=True)
            ax.plot(places, heights, ".-", color=_COLOURS[kind])
    if not values:
        ax.set_yticks([])
    elif "tuned" in kinds:
        ax.axhline(1, color="k", linewidth=0.5)
        ax.set(yscale="log", ylim=(min(1, *values) / 2, max(1, *values) * 2))
        ax.yaxis.set_major_locator(LogLocator(numticks=5))
        ax.yaxis.set_major_formatter(FuncFormatter(lambda ratio, _: documents.times(ratio)))
        ax.yaxis.set_minor_formatter(NullFormatter())
    else:
        ax.set_ylim(0, 1.15 * max(1, *values))
        ax.yaxis.set_major_locator(MaxNLocator(3, integer=True))
        ax.yaxis.set_major_formatter(EngFormatter())


def plot(history: History, pattern: str = "") -> Figure:
    """A row of panels for each workload whose name holds the regular expression."""
    names = [name for name in history.series if re.search(pattern, name, re.IGNORECASE)]
    if not names:
        raise BenchError(f"no commit saved a workload that matches {pattern!r}")
    figure = Figure(figsize=(12, 1.2 + 1.5 * len(names)), layout="constrained")
    places = range(len(history.commits))[:: -math.ceil(len(history.commits) / _MOST_LABELS)]
    for name, row in zip(names, figure.subplots(len(names), len(_PANELS), squeeze=False), strict=True):
        row[0].set_ylabel(textwrap.fill(name, 26), rotation=0, ha="right", va="center")
        for ax, (title, kinds) in zip(row, _PANELS.items(), strict=True):
            _draw(ax, history.series[name], kinds)
            ax.set_xticks(places, [history.commits[place] for place in places], rotation=30, ha="right", size=7)
            ax.set_xlim(-0.5, len(history.commits) - 0.5)
            ax.set_title(title, size=9)
    keys = [Line2D([], [], marker=".", color=_COLOURS[kind], label=f"over {kind}") for kind in ("tuned", "plain")]
    figure.legend(handles=keys, loc="outside upper right", ncols=2, frameon=False)
    return figure
