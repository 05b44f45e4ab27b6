"""The laws on exit from each state, by following the sojourns until nothing changes.

Each sojourn forgets a share of the count that it began with, so the sweeps converge at the rate at which customers
leave, however slowly the states mix. A step has no negative coefficient. So once no entry changes by more than some
share, none ever does again, and far tails are as accurate as the bulk.
Extrapolation saves from a third to two thirds of the sweeps.
"""

import math
from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np

from ..._accuracy import MANY_ROUNDINGS, TIGHT_PROMISE
from ..._cost import debug
from ..._kernels import core, semi_markov
from ..._numerics import Extended
from .queue import RecurrentQueue

Step: TypeAlias = Callable[[core.Records], None]
"""Turns the law at the start of a sojourn into that at its end, in place."""

_LONGEST_MEMORY = 1e9  # sojourns; no sweeps could follow so many
_NEARLY_LINEAR = 0.3  # extrapolation starts once no entry changes by more, since it holds each entry's scale fixed
_TURNS = 16  # extrapolations before those scales are renewed; more gained little, and each keeps two copies of the laws
BYTES_AN_ENTRY = 16 * _TURNS + 200
"""For each state and entry of its law: those copies, and the law with its step's tables."""


class Sweeps:
    """Gauss-Seidel sweeps over the states of a queue."""

    def __init__(self, queue: RecurrentQueue) -> None:
        self._queue, jumps = queue, queue.routing[0]
        self._origins = np.empty(jumps.shape, core.EXTENDED)
        semi_markov.reverse_jumps(jumps, queue.embedded.records, self._origins)
        self.fates = np.empty((queue.size, 2), core.EXTENDED)
        """The chances that a customer outlasts each state's sojourn, and does not."""
        complements = np.empty(queue.size)
        for k, sojourn in enumerate(queue.sojourns):
            kept, complements[k : k + 1] = sojourn.real_transforms(queue.service[k : k + 1].copy())
            self.fates[k, :1] = kept.records
        self.fates[:, 1] = Extended.of(complements).records
        self._complements, self._slack = complements, np.minimum(complements + 1 / _LONGEST_MEMORY, 1.0)
        self.memory = max(self._means(np.ones(queue.size))[1])
        """The most sojourns that the customers who leave a state have seen, on average."""

    def _means(self, added: core.Floats) -> list[list[float]]:
        """Those on entry and on exit, of a count to which each sojourn adds so much."""
        (_, lower, upper), means = self._queue.routing, np.empty((2, len(added)))
        semi_markov.carried_means(self._origins, upper, lower, self._slack, added, means)
        return means.tolist()

    def rough_mean(self, loads: core.Floats) -> float:
        """About the mean count at the instant observed, and rather too low, if the states had these finite loads."""
        entries, exits = self._means(self._complements * loads)
        means = {"exit": [exits], "entry": [entries], "random": [entries, exits]}[self._queue.instant]
        return max(min(each[k] for each in means) for k in self._queue.observed)

    def expected(self, size: float) -> float:
        """About how many sweeps it takes to settle laws with so many entries, each of which magnifies what is left."""
        return 5 + self.memory * math.log(size)  # a rule of thumb

    def entering(self, state: int, exits: Extended) -> Extended:
        """The law on entry to a state."""
        law = Extended.empty(exits.shape[1])
        semi_markov.mix_laws(self._origins[state], exits.records, law.records)
        return law

    def run(self, steps: Sequence[Step], exits: Extended, most: float, *, faint: bool) -> bool:
        """Improve the laws in place, and say whether they settled within ``most`` sweeps.

        Unless ``faint`` is set, chances below 2**FAINT_BITS need not settle.
        """
        law, laws = np.empty(exits.shape[1], core.EXTENDED), exits.records
        units, history = np.empty(laws.size, core.EXTENDED), np.empty((2 * _TURNS + semi_markov.SPARE_ROWS, laws.size))
        least_exponent = core.ZERO_EXPONENT if faint else semi_markov.FAINT_BITS
        order, sweep, turn, best_sweep, best = _likely_order(self._queue.routing[0]), 0, 0, 0, math.inf
        while sweep < most:
            sweep, change = sweep + 1, 0.0
            for k in order:
                semi_markov.mix_laws(self._origins[k], laws, law)
                steps[k](law)
                change = max(change, semi_markov.replace_law(law, laws[k], least_exponent))
            if change < 0.9 * best:
                best_sweep, best = sweep, change
            idle = sweep - best_sweep - _TURNS / 4  # sweeps without progress, beyond those that a leap may take to pay
            in_rounding = change < TIGHT_PROMISE / 10 and idle > self.memory
            if change * self.memory <= MANY_ROUNDINGS or in_rounding:
                debug("laws of %d entries in %d states settled in %d sweeps", len(law), len(laws), sweep)
                return True
            if change < _NEARLY_LINEAR and (idle < 0 or 0 < turn < _TURNS):
                semi_markov.extrapolate(laws.reshape(-1), units, least_exponent, turn % _TURNS, history)
                turn = turn % _TURNS + 1
            else:
                turn = 0
        return False

    def observed(self, exits: Extended, elapsed_step: Callable[[int], Step]) -> Extended:
        """The law at the instant observed. ``elapsed_step`` gives the step for a state's sojourn so far."""
        queue, state = self._queue, next(iter(self._queue.observed))
        if queue.instant != "random":
            return exits[state] if queue.instant == "exit" else self.entering(state, exits)
        laws, mixed = Extended.empty((len(queue.observed), exits.shape[1])), Extended.empty(exits.shape[1])
        for place, k in enumerate(queue.observed):
            law = self.entering(k, exits)
            elapsed_step(k)(law.records)
            laws[place] = law / law.sum()
        semi_markov.mix_laws(queue.observed_shares.records, laws.records, mixed.records)
        return mixed


def _likely_order(jumps: core.Floats) -> list[int]:
    """Each state followed by its likeliest successor that is left, so that most steps use laws of the same sweep."""
    order, chances = [0], jumps.copy()
    for _ in range(len(jumps) - 1):
        chances[:, order[-1]] = -1
        order.append(int(chances[order[-1]].argmax()))
    return order
