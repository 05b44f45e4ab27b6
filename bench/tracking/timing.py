"""Times of two snapshots, in pairs of fresh processes that take turns.

Times see what counts cannot: caches, threads, AVX-512 and waiting. But each process lays out its memory in its own way,
and single pairs of identical code differ by up to 15%. So the figure is a median over pairs.
"""

import statistics
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor

from .snapshots import Snapshot

PAIRS = 9
LIMIT = 1.07
"""A ratio of times above this is flagged. It lies between the noise of a median, and the 10% that must be seen."""
_SECONDS_A_TURN = 0.03  # short, so that both sides meet the same mood of the host


def _one_pair(first: Snapshot, second: Snapshot, names: Sequence[str]) -> dict[str, float]:
    """The second's best time over the first's, for each workload."""
    ratios = {}
    with ThreadPoolExecutor(2) as pool, first.worker() as one, second.worker() as other:
        list(pool.map(lambda worker: worker.prepare(names, "when it is compiled for this processor"), (one, other)))
        for name in names:
            times = {one: [], other: []}
            for worker in one, other, other, one, one, other:
                times[worker].append(worker.ask("seconds", name, _SECONDS_A_TURN))
            ratios[name] = min(times[other]) / min(times[one])
    return ratios


def median_ratios(base: Snapshot, tree: Snapshot, names: Sequence[str], pairs: int) -> dict[str, float]:
    """The tree's time over the base's. They take turns at going first."""
    found = []
    for pair in range(pairs):
        if pair % 2:
            found.append({name: 1 / ratio for name, ratio in _one_pair(tree, base, names).items()})
        else:
            found.append(_one_pair(base, tree, names))
    return {name: statistics.median(ratios[name] for ratios in found) for name in names}


def confirmed(measure: Callable[[Sequence[str], int], dict[str, float]], names: Sequence[str]) -> dict[str, float]:
    """Measure all, and then the flagged ones anew with twice the pairs. A ratio above the limit was so both times.

    The second figure replaces the first, which was picked for being high.
    """
    ratios = measure(names, PAIRS)
    if flagged := [name for name in names if ratios[name] > LIMIT]:
        ratios |= measure(flagged, 2 * PAIRS)
    return ratios
