"""Timing calls in this process. A busy host only ever adds time, so each call is given its best."""

import time
from collections.abc import Callable


def seconds(call: Callable[[], object]) -> float:
    """How long one call takes."""
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def best_in_turns(*calls: Callable[[], object], budget: float, least: int = 2) -> list[float]:
    """Each call's shortest time, taking turns for ``budget`` seconds and at least ``least`` rounds."""
    rounds, end = [], time.perf_counter() + budget
    while len(rounds) < least or time.perf_counter() < end:
        rounds.append([seconds(call) for call in calls])
    return [min(times) for times in zip(*rounds, strict=True)]


def best_seconds(call: Callable[[], object], budget: float = 0.5) -> float:
    """The shortest time of one call, after a first one that may have to compile."""
    return min(seconds(call), *best_in_turns(call, budget=budget, least=1))
