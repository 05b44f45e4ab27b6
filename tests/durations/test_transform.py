"""Durations known only by a transform, which may be precise or give only doubles."""

import math

import mpmath as mp
import numpy as np
import pytest
from scipy import stats

import fastq as fq
from fastq.durations.base import distribution_of
from fastq.durations.conversion import as_duration
from tests.checks import assert_close, assert_warns_fairly
from tests.twins.durations import gamma_lst, survival_rows

DOUBLES = [
    lambda s: math.pow(1 + s / 2, -1.5),
    lambda s: np.exp(-1.5 * np.log1p(s / 2)),
    lambda s: math.pow(1 + s / 2, -0.5) / (1 + s / 2),
]


def assert_same_rows(transform, duration, service_rate, n, rtol):
    rows = (
        distribution_of(transform).survival_rows(service_rate, n),
        distribution_of(duration).survival_rows(service_rate, n),
    )
    for got, exact in zip(*rows, strict=True):
        np.testing.assert_allclose((got / exact).to_float(), 1, rtol=rtol)


@pytest.mark.parametrize(
    ("lst", "duration"),
    [
        (lambda s: (1 + s / 3e9) ** -1.85, fq.Gamma(1.85, 3e9)),
        (lambda s: mp.exp(-50 * s), fq.Deterministic(50)),
        (lambda s: (1 - mp.exp(-s)) / s, fq.Uniform(0, 1)),
        (lambda s: 0.3 / (1 + s) + 0.7 / (1 + 2 * s), fq.PhaseType([0.3, 0.7], [[-1, 0], [0, -0.5]])),
    ],
)
def test_precise_transform(lst, duration):
    transform = fq.Transform(lst)
    assert_same_rows(transform, duration, 1.5, 60, 1e-12)
    np.testing.assert_allclose(
        (distribution_of(transform).moments(12) / distribution_of(duration).moments(12)).to_float(), 1, rtol=1e-13
    )


def test_infinite_moments():
    assert fq.Transform(lambda s: mp.exp(-mp.sqrt(s))).mean() == np.inf
    moments = distribution_of(
        fq.Transform(lambda s: 2 * mp.sqrt(s) ** 2.5 * mp.besselk(2.5, 2 * mp.sqrt(s)) / mp.gamma(2.5))
    ).moments(3)
    np.testing.assert_allclose(moments.to_float(), [1, 2 / 3, 4 / 3, np.inf], rtol=1e-12)


@pytest.mark.parametrize("lst", DOUBLES)
def test_doubles_go_as_far_as_they_can_and_then_warn(lst):
    transform, gamma = fq.Transform(lst), fq.Gamma(1.5, 2)
    assert transform.mean() == pytest.approx(0.75, rel=1e-10)
    assert_same_rows(transform, gamma, 1.0, 5, 1e-9)
    for n in 20, 80:
        with mp.workdps(80):
            exact = np.array(survival_rows(gamma_lst(1.5, 2), 0.75, 1, n)[0], float)
        row = assert_warns_fairly(
            lambda n=n: distribution_of(transform).survival_row(1.0, n).to_float(), exact, "only doubles"
        )
    assert row.min() > 0
    assert row @ np.arange(81) == pytest.approx(80 * gamma.lst(1), rel=1e-9)


@pytest.mark.parametrize(
    ("lst", "error"),
    [(2, TypeError), (lambda s: 1 + s, ValueError), (lambda s: 0.8 / (1 + s), ValueError), (lambda s: 1, ValueError)],
)
def test_what_is_no_transform_is_refused(lst, error):
    with pytest.raises(error, match="lst"):
        fq.Transform(lst)


def test_an_absurd_order_is_refused():
    with pytest.raises(ValueError, match="past the limit"):
        distribution_of(fq.Transform(lambda s: 1 / (1 + s))).survival_row(1.0, 100_000)


def triangular(a, c, b, exp=mp.exp):
    def lst(s):
        corners = (b - c) * exp(-a * s) - (b - a) * exp(-c * s) + (c - a) * exp(-b * s)
        return 2 * corners / ((b - a) * (c - a) * (b - c) * s**2)

    return lst


def uniform(s):
    return (mp.exp(-0.1 * s) - mp.exp(-0.7 * s)) / ((0.7 - 0.1) * s)


def at_digits(digits):
    def lst(s):
        with mp.workdps(digits):
            return (1 + s / 2) ** -1.5

    return lst


AT_ZERO = {
    "triangular": (triangular(0.1, 0.7, 2.3), stats.triang(0.6 / 2.2, 0.1, 2.2)),
    "Pollaczek-Khinchine": (
        lambda s: (1 - 0.3 / 1.3) * s * (1.3 / (1.3 + s)) / (s - 0.3 + 0.3 * 1.3 / (1.3 + s)),
        fq.Exponential(1),
    ),
    "slow wait": (
        lambda s: 0.8 * s / (s - 5.12e-5 * (1 - 2.56e-4 / (2.56e-4 + s))),
        fq.Transform(lambda s: 0.8 + 0.2 / (1 + s / 2.048e-4)),
    ),
    "inverse gamma": (lambda s: 2 * s**2.25 * mp.besselk(4.5, 2 * mp.sqrt(s)) / math.gamma(4.5), stats.invgamma(4.5)),
    "guarded": (lambda s: uniform(s) if s else 1, fq.Uniform(0.1, 0.7)),
    "fourth order": (
        lambda s: sum((-1) ** k * math.comb(4, k) * mp.exp(-k * s) for k in range(5)) / s**4,
        fq.Transform(lambda s: (-mp.expm1(-s) / s) ** 4),
    ),
    "at one": (lambda s: (2 / (1 + s) - 1) / (1 - s), fq.Exponential(1)),
}


@pytest.mark.parametrize("name", AT_ZERO)
def test_a_formula_may_be_zero_over_zero(name):
    """Slow service weighs the right tail, where rounded constants leave a residue, and fast service the left."""
    transform, duration = fq.Transform(AT_ZERO[name][0]), as_duration(AT_ZERO[name][1], name)
    assert_close(*(distribution_of(each).moments(3).to_float() for each in (transform, duration)), 1e-12)
    for service_rate in (1,) if name == "inverse gamma" else (0.01, 1, 100):
        assert_same_rows(transform, duration, service_rate, 20, 1e-11)


def test_a_pole_beside_a_branch_point_stays_and_is_announced():
    """The Pollaczek-Khinchine wait for Pareto service."""
    wait = fq.Transform(lambda s: (1 - 0.3 * 1.4) * s / (s - 0.3 + 0.3 * 3.5 * mp.expint(4.5, s)))
    assert_warns_fairly(wait.mean, 0.3 * 3.5 / 1.5 / 2 / 0.58, "for its constants too", below=1e-5)


def test_zero_over_zero_in_doubles():
    queue = fq.SemiMarkovArrivalQueue.renewal(fq.Transform(triangular(0.1, 0.7, 2.3, math.exp)), 1)
    assert_close([queue.stationary().mean(), queue.on_arrival().mean()], [3 / 3.1, 0.6484738911669916], 1e-9)
    assert_close(distribution_of(queue.interarrivals[0][0]).transforms(1e-9)[1], 1e-9 * 3.1 / 3, 2e-9)


def test_a_function_that_fixes_its_precision_goes_as_far_as_that():
    chain = fq.SemiMarkovChain([[0, 1], [1, 0]], [fq.Transform(at_digits(50)), fq.Deterministic(1)])
    cumulants = fq.ModulatedQueue(chain, [0, 20], 1).first_arrival(0).moments(3, "cumulant")
    assert_close(cumulants[2:], [0.37750000502406195, 0.37525001381617046], 1e-12)
    found, gamma = distribution_of(chain.sojourns[0]), distribution_of(fq.Gamma(1.5, 2))
    assert_same_rows(chain.sojourns[0], fq.Gamma(1.5, 2), 1.0, 50, 1e-12)
    assert_close(found.discounted_moments(3.0, 8).to_float(), gamma.discounted_moments(3.0, 8).to_float(), 1e-12)
    assert_close(*(each.chance_of_more_events(0.1, 8).to_float() for each in (found, gamma)), 1e-12)
    exact = gamma.survival_row(1.0, 90).to_float()
    assert_warns_fairly(lambda: found.survival_row(1.0, 90).to_float(), exact, "only 5. digits", below=1e-3)
    assert_warns_fairly(lambda: found.moments(30).to_float(), gamma.moments(30).to_float(), "only 5. digits")


def test_a_function_that_sets_the_global_precision_leaves_it_as_it_was():
    def lst(s):
        mp.mp.dps = 30
        return (1 + s / 2) ** -1.5

    before = mp.mp.prec
    assert_close(distribution_of(fq.Transform(lst)).moments(2).to_float(), [1, 0.75, 0.9375], 1e-13)
    assert mp.mp.prec == before


@pytest.mark.parametrize(
    "lst",
    [
        lambda s: 1 / (1 - s),
        lambda s: (1 - s) ** -2,
        lambda s: 1 / (1 - 1e-9 * s),
        lambda s: 1 / s,
        lambda s: mp.gamma(1 - s),
        lambda s: math.exp(1000 * s),
        lambda s: 0.8 * (1 - mp.exp(-s)) / s,
        lambda s: 0.8 * (1 - math.exp(-s)) / s,
    ],
)
def test_a_pole_or_a_wrong_limit_is_refused(lst):
    with pytest.raises(ValueError, match=r"lst\(.*Laplace-Stieltjes transform"):
        fq.Transform(lst)
