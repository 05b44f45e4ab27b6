"""Stationary probabilities of many small models (Gaver, Jacobs and Latouche 1984)."""

import numpy as np

from ..core import Floats, Integers, Number, Numbers, as_floats, empty, extended, kernel, scratch, to_log, zeros
from ..core.lanes import (
    WIDTH,
    lane,
    lane_min,
    larger,
    normalised,
    power_of_two,
    smaller,
    splat,
    store,
    transpose,
    where_less,
)
from ..markov.cutoff import drift_cutoff
from ..markov.level_steps import LEVELS_AN_EXPONENT
from ..markov.levels import eliminate_levels, empty_levels, sum_levels
from ..markov.structure import FLOAT_SPAN
from ..markov.two_states import eliminate_two_states
from ..numerics import NEGLIGIBLE_DROP, poisson_cutoff
from .gather import gather

_NEAR = 1000  # a peak load up to this far beyond the counts needs no search for a lower cut; a rough guess
_LEAST_EXPONENT = -1000.0  # a lower one is applied in two steps, since the value that it scales may be far above 1
_TILE = (0,) * WIDTH  # a size known at compile time, for ``scratch``


@kernel(inline=True)
def _poisson_cut(load: float, count: int, cuts: Floats) -> float:
    """The cut for the next whole load. ``cuts`` keeps those of small loads, whose levels cost little more than it."""
    whole = int(np.ceil(load))
    if whole < len(cuts) and cuts[whole]:
        return cuts[whole]
    cut = poisson_cutoff(float(whole), count, NEGLIGIBLE_DROP)
    if whole < len(cuts):
        cuts[whole] = cut
    return cut


@kernel(inline=True)
def _write_logs(
    values: Numbers, exponents: Numbers, scale: Number, offset: Number, models: Integers, out: Floats
) -> None:
    for place in range(WIDTH):
        row, factor, shift = out[models[place]], lane(scale, place), lane(offset, place)
        for n in range(len(row)):
            exponent = as_floats(exponents)[n // LEVELS_AN_EXPONENT, place] - shift
            row[n] = min(to_log(extended(as_floats(values)[n, place] * factor, int(exponent))), 0.0)


@kernel(inline=True)
def _write_floats(
    values: Numbers, exponents: Numbers, scale: Number, offset: Number, models: Integers, out: Floats
) -> None:
    """The levels that share an exponent make a tile, whose transpose has eight counts of one model in each row."""
    length, entries, tile = out.shape[1], out.ravel(), scratch(_TILE, scale, (WIDTH,))
    scale, offset = normalised(scale, -offset)
    for run in range((length - 1) // WIDTH + 1):
        exponent, first = exponents[run] + offset, run * WIDTH
        factor = scale * power_of_two(larger(exponent, _LEAST_EXPONENT))
        if run == 0 or lane_min(exponent) < _LEAST_EXPONENT:  # only P(N = 0) can round to more than 1
            rest = power_of_two(smaller(exponent - _LEAST_EXPONENT, 0.0))
            for r in range(WIDTH):
                values[first + r] = smaller(values[first + r] * factor * rest, 1.0)
            factor = splat(1.0)
        if first + WIDTH <= length:
            for r in range(WIDTH):
                tile[r] = values[first + r] * factor
            transpose(tile)
            for place in range(WIDTH):
                store(entries, models[place] * length + first, tile[place])
        else:
            for n in range(first, length):
                chances = values[n] * factor
                for place in range(WIDTH):
                    entries[np.uint64(models[place] * length + n)] = lane(chances, place)


@kernel
def probabilities(
    fixed: tuple[int, ...],
    generators: Floats,
    arrivals: Floats,
    service: Floats,
    order: Integers,
    tolerance: float,
    highest_cut: int,
    log: bool,
    out: Floats,
    done: Numbers,
) -> None:
    """P(N = n), or its log, for each model: the levels of eight are eliminated at once, cut where the largest needs it.

    So the models are taken in an ``order`` that keeps like loads together. ``done`` is False for a model that is
    invalid, has transient states, or needs extended numbers or a higher cut.
    """
    size, count, like = len(fixed) or generators.shape[1], out.shape[1] - 1, splat(0.0)
    rates, vectors, ones = empty(like, (size, size)), empty(like, (2, size)), scratch(fixed, like, (size,))
    models, gains, losses = np.empty(WIDTH, np.int64), vectors[0], vectors[1]
    for j in range(size):
        ones[j] = 1.0
    given = (generators.ravel(), arrivals.ravel(), service.ravel())
    cuts, values, exponents = zeros(0.0, (_NEAR,)), gains, gains
    for first in range(0, len(order), WIDTH):
        for place in range(WIDTH):  # the last model fills any spare lanes
            models[place] = order[min(first + place, len(order) - 1)]
        faults, loads = gather(size, given, tolerance, models, rates, vectors), splat(0.0)
        for j in range(size):
            loads = larger(where_less(0.0, gains[j], gains[j] / losses[j], 0.0), loads)
        near_load = top = 0.0
        for place in range(min(WIDTH, len(order) - first)):
            model, load = models[place], lane(loads, place)
            done[model] = lane(faults, place) == 0
            if done[model] and load <= count + _NEAR:
                near_load = max(near_load, load)
            elif done[model]:
                cut = poisson_cutoff(load, count, NEGLIGIBLE_DROP)
                cut = drift_cutoff(generators[model], arrivals[model], service[model], count, cut)
                done[model] = cut <= highest_cut
                top = max(top, cut) if done[model] else top
        top = max(top, _poisson_cut(near_load, count, cuts))
        if first == 0 or not 0 < len(values) - top <= LEVELS_AN_EXPONENT:
            values, exponents = empty_levels(like, like, int(top))
        if len(fixed) == 2:
            spread = eliminate_two_states(rates, gains, losses, ones, values, exponents)
        else:
            spread = eliminate_levels(fixed, rates, gains, losses, ones, values, exponents)
        total, offset = sum_levels(values, exponents)
        spread += 0.0 * total
        for place in range(WIDTH):
            done[models[place]] &= lane(spread, place) * FLOAT_SPAN > 1
        if log:
            _write_logs(values, exponents, 1.0 / total, offset, models, out)
        else:
            _write_floats(values, exponents, 1.0 / total, offset, models, out)
