"""Survival weights that are discounted over the gap: E exp(-s T) P(k of n customers leave during T), at complex s."""

import functools
import math
from collections.abc import Callable

import numpy as np

from ..._extended import Extended
from ..._kernels import core
from ..._warnings import warn_inaccurate
from ...durations import Duration, PhaseType, Transform
from ...durations.atoms import Atoms, blocks
from ...durations.base import Phases
from ...durations.integrated import Continuous, Integrated, spread
from ...durations.oscillatory import node_factors
from ...durations.quadrature import POINTS, Panels
from ...durations.transform import _precision

Band = Callable[[core.Complexes], core.Complexes]
"""Takes points s, and gives a row of weights for each, over k = 0, 1, ..."""

_NEGLIGIBLE = 1e-18
_MOST_FROM_DOUBLES = 36


def band_width(gap: Duration, service_rate: float, n: int) -> int:
    """How many k = 0, 1, ... it takes to hold all but a negligible share of the chance that somebody leaves."""
    if isinstance(gap, Transform) and not gap._precise:
        return n + 1
    tails = gap._survival_row(service_rate, n).to_float().cumsum()[::-1]
    return max(int(np.count_nonzero(tails > _NEGLIGIBLE * tails[1])), 2)


def discounted_band(gap: Duration, service_rate: float, n: int, width: int, damping: float) -> Band:
    """The weights for k < ``width``, at points whose real parts are ``damping`` or more."""
    binomials = functools.partial(_log_binomials, service_rate, n, np.arange(width))
    if (atoms := gap._atoms()) is not None:
        return _of_atoms(Atoms(atoms[0], Extended.of(atoms[1])), binomials)
    if isinstance(gap, PhaseType):
        return functools.partial(_of_phases, gap._phases(), service_rate * np.arange(n, n - width, -1, dtype=float))
    if isinstance(gap, Transform):
        if gap._precise or n <= _MOST_FROM_DOUBLES:
            return functools.partial(_of_transform, gap, service_rate, n, width)
        warn_inaccurate(f"{gap!r} gives only doubles, too few digits for count {n}; use mpmath in it", 1.0)
        return _of_atoms(gap._stand_in(service_rate), binomials)
    sample = np.unique(np.minimum(spread(n), width - 1))

    def log_integrands(times: core.Floats) -> core.Floats:
        return np.r_[_log_binomials(service_rate, n, sample, times).T - damping * times, [0 * times]]

    if isinstance(gap, Continuous):
        with np.errstate(all="ignore"):
            return _of_density(gap, gap._panels(log_integrands), binomials)
    assert isinstance(gap, Integrated)
    return _of_atoms(gap._rule(log_integrands), binomials)


def _log_binomials(service_rate: float, n: int, leaving: core.Integers, times: core.Floats) -> core.Floats:
    """Logs of the chance that so many of n leave (columns) within each time (rows)."""
    steps = np.arange(leaving.max())
    choices = Extended.of(np.r_[1.0, (n - steps) / (steps + 1)]).cumprod().log()[leaving]
    with np.errstate(over="ignore"):
        scaled = np.clip(service_rate * times, 1e-305, 1e12)[:, None]
    return choices + leaving * np.log(-np.expm1(-scaled)) - (n - leaving) * scaled


def _masses(logs: core.Floats) -> core.Floats:
    """Their exponentials, with zeros in place of what could slow a product down by being subnormal."""
    return np.where(logs > -300, np.exp(np.maximum(logs, -300)), 0.0)


def _mix(factors: core.Complexes, table: core.Floats) -> core.Complexes:
    return np.ascontiguousarray(factors.real) @ table + 1j * (np.ascontiguousarray(factors.imag) @ table)


def _of_atoms(law: Atoms, binomials: Callable[[core.Floats], core.Floats]) -> Band:
    def band(s: core.Complexes) -> core.Complexes:
        times, logs = np.minimum(law.times, 800 / s.real.min()), law.weights.log()[:, None]
        parts = blocks(len(times), max(len(s) // 8, 64))
        return sum(_mix(np.exp(np.outer(-s, times[i])), _masses(binomials(times[i]) + logs[i])) for i in parts)  # type: ignore[return-value]

    return band


def _of_density(gap: Continuous, coarse: Panels, binomials: Callable[[core.Floats], core.Floats]) -> Band:
    """A polynomial that follows an integrand needs narrower panels than a rule that integrates it."""
    edges = np.unique(np.linspace(coarse.low, coarse.high, 4))
    panels, ends = Panels(edges[:-1], edges[1:]), edges[[0, -1]]
    logs, lumps = gap._log_weights(panels), np.array(gap._log_masses_outside(*ends))
    total = math.log(np.exp(logs).sum() + np.exp(lumps).sum())
    kept = logs.max(1) > total - 60
    panels = Panels(panels.low[kept], panels.high[kept])
    table = _masses(binomials(panels.nodes().ravel()) + logs[kept].reshape(-1, 1) - total)
    outside = _of_atoms(Atoms(ends, Extended.from_log(lumps - total)), binomials)

    def band(s: core.Complexes) -> core.Complexes:
        parts = blocks(len(s), min(len(panels.low) * POINTS, 2048))
        return np.concatenate(
            [_mix(node_factors(panels, s[i]).reshape(len(s[i]), -1), table) for i in parts]
        ) + outside(s)

    return band


def _of_phases(form: Phases, rates: core.Floats, s: core.Complexes) -> core.Complexes:
    """The phases run on while the customers leave one by one, at the falling ``rates``.

    Schur's form of the subgenerator turns each solve into a substitution, which all points share.
    """
    from scipy.linalg import schur

    triangle, basis = schur(form.rates - np.diag(form.rates.sum(1) + form.exits), output="complex")
    x, exits = np.outer(form.initial @ basis, np.ones(len(s))), basis.conj().T @ form.exits
    band = np.empty((len(s), len(rates)), complex)
    for k, rate in enumerate(rates):
        for j in range(len(x)):
            x[j] = (x[j] + triangle[:j, j] @ x[:j]) / (s + rate - triangle[j, j])
        band[:, k] = exits @ x
        x *= rate
    return band


def _of_transform(gap: Transform, service_rate: float, n: int, width: int, s: core.Complexes) -> core.Complexes:
    """C(n, k) times the k-th difference of the transform, in integers with as many more bits as that cancels."""
    choices = [math.comb(n, k) for k in range(width)]
    bits = max(choice.bit_length() + k for k, choice in enumerate(choices)) + 90
    with _precision(bits + gap._bits_near_zero(s.real.min())) as mp:
        steps = [mp.mpf(service_rate) * (n - k) for k in range(width)]
        values = gap._values(mp, [mp.mpc(point) + step for point in s.tolist() for step in steps])
        table = np.array([[int(mp.ldexp(part, bits)) for part in (z.real, z.imag)] for z in values], dtype=object)
    table, band = table.reshape(len(s), width, 2), np.empty((len(s), width, 2))
    for k, choice in enumerate(choices):
        band[:, k] = table[:, 0] * choice / (1 << bits)
        table = table[:, 1:] - table[:, :-1]
    return band.view(complex)[..., 0]
