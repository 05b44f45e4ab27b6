"""The chain of (state, count) on entry, cut and solved without subtraction. The cost is cubic, at any speed."""

from collections.abc import Iterator

import numpy as np

from ..._accuracy import NEGLIGIBLE
from ..._cost import DENSE_STEP, EXTENDED_STEP, VECTOR_STEP
from ..._kernels import core, semi_markov
from ..._numerics import Extended, poisson_cutoff, poisson_probabilities
from ..count import lump_tail
from .events import deficits, event_law
from .queue import RecurrentQueue

_LAYER = 1e-200  # a solution in floats is trusted down to this share of its largest entry, well clear of underflow


def elimination_needs(queue: RecurrentQueue, size: float) -> tuple[float, float]:
    """The bytes and the seconds of ``eliminated_law``."""
    loads = queue.loads[queue.service > 0]
    rows = 2 * size + min(loads.max(), 1e15)
    thinning = VECTOR_STEP * size**3 + 3 * EXTENDED_STEP * rows**2  # for each state with service
    return (
        16.0 * size**2 * (queue.size**2 + queue.size + 6),
        DENSE_STEP * (queue.size * size) ** 3 / 3 + len(loads) * thinning,
    )


def eliminated_law(queue: RecurrentQueue, size: int, count: int, typical: int) -> Extended:
    """The law of the count, cut at ``size``: chances to ``count + 1`` or further, and one for all larger counts."""
    moves = [_moves(queue, k, size, elapsed=False) for k in range(queue.size)]
    partial = {
        k: _moves(queue, k, size, elapsed=True) if queue.instant == "random" else moves[k] for k in queue.observed
    }
    for entering, doubt in _stationary(queue, moves, typical):
        law = Extended.zeros(size)
        for k, factor in queue.observed.items():
            law += (entering[k] if queue.instant == "entry" else _product(entering[k], partial[k])) * factor
        sound = np.cumprod((law - doubt * (100 / NEGLIGIBLE * sum(queue.observed.values()))).mantissa >= 0).sum()
        if sound > count + 1:
            break
    return lump_tail(law / law.sum(), sound - 2)


def _moves(queue: RecurrentQueue, state: int, size: int, elapsed: bool) -> Extended:
    """The chances that a sojourn, or its elapsed part, takes the count from i to j."""
    sojourn, arrival, service = queue.sojourns[state], queue.arrivals[state], queue.service[state]
    if service > 0:
        top = 2 * size + int(poisson_cutoff(arrival / service))
        row = sojourn.survival_rows(service, top)[1] if elapsed else sojourn.survival_row(service, top)
        moves = Extended.empty((size, size))
        semi_markov.count_transitions(row.records, poisson_probabilities(arrival / service, top).records, moves.records)
        moves[:, -1] += deficits(moves.to_float().sum(1))
        return moves
    if arrival == 0:
        return Extended.of(np.eye(size))
    gains = event_law(sojourn, arrival, size, elapsed=elapsed)
    jumps = np.arange(size) - np.arange(size)[:, None]
    moves = gains[np.maximum(jumps, 0)]
    moves[jumps < 0] = 0.0
    moves[:, -1] = gains[::-1].cumsum()[1:]
    return moves


def _product(vector: Extended, matrix: Extended) -> Extended:
    total = Extended.zeros(matrix.shape[1])
    for start in range(0, matrix.shape[0], 128):
        total += (vector[start : start + 128, None] * matrix[start : start + 128]).sum(0)
    return total


def _step(queue: RecurrentQueue, moves: list[Extended], law: Extended) -> Extended:
    """The law of (state, count) on the next entry."""
    leaving = Extended.concatenate([_product(law[k], moves[k])[None] for k in range(queue.size)], axis=0)
    return Extended.concatenate([_product(Extended.of(into), leaving)[None] for into in queue.routing[0].T], axis=0)


def _stationary(queue: RecurrentQueue, moves: list[Extended], typical: int) -> Iterator[tuple[Extended, Extended]]:
    """Ever more of the entry law of (state, count), up to a factor, each time with a bound on what is missing.

    One likely pair is set to 1. The unknown pairs then solve a system in floats, whose row sums are the chances of
    reaching a known one. Its solution is accurate wherever it is not near underflow, and the rest is solved for again
    on its own scale.
    """
    size, jumps = moves[0].shape[0], queue.routing[0]
    law = queue.embedded[:, None] * (np.arange(size) == min(typical, size - 1))
    known = np.zeros((queue.size, size), bool)
    known.flat[_step(queue, moves, _step(queue, moves, law)).log().argmax()] = True
    law = Extended.of(known)
    while not known.all():
        inflow = _step(queue, moves, law)[~known]
        if not inflow.mantissa.any():
            break
        scale = inflow.exponent.max()
        solution = Extended.of(inflow, -scale).to_float()[None]
        states, counts = np.nonzero(~known)
        rates, slack = np.empty((len(states), len(states))), np.empty(len(states))
        for k in range(queue.size):
            own = moves[k][~known[k]].to_float()
            place = slice(*np.searchsorted(states, [k, k + 1]))
            np.multiply(own[:, counts], jumps[k, states], out=rates[place])
            slack[place] = own @ (jumps[k] @ known)
        core.solve_rows(rates, slack, solution)
        if not np.isfinite(solution).all():
            raise ValueError("routing and sojourns keep some counts apart by odds beyond float64; use moments")
        found = solution[0] >= _LAYER * solution.max()
        law[states[found], counts[found]] = Extended.of(solution[0, found], scale)
        known[states[found], counts[found]] = True
        yield law, Extended.of(_LAYER * solution.max(), scale)
    yield law, Extended.of(0.0)
