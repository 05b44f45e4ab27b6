"""The picture of two queues' joint law."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ._axes import axes, finish, whole_ticks

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BULK = 1e-3  # the probability left out on each side of each queue


def plot_joint(law: Any, queues: tuple[int, int], ax: Axes | None) -> Axes:
    """A heat map of the probabilities of two queues' counts."""
    ax = axes(ax)
    ranges = []
    for queue in queues:
        marginal = law.marginal(queue)
        low, high = marginal.ppf(_BULK), marginal.isf(_BULK) + 1
        ranges.append(np.arange(0 if low < high / 5 else low, high + 1))
    chances = law.pmf(np.stack(np.meshgrid(*ranges), axis=-1))
    mesh = ax.pcolormesh(*ranges, chances, cmap="Blues", vmin=0, rasterized=True)
    ax.figure.colorbar(mesh, ax=ax, label="probability")
    whole_ticks(ax.xaxis)
    whole_ticks(ax.yaxis)
    return finish(ax, *(f"count in queue {queue}" for queue in queues))
