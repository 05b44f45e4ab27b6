"""The sweeps and the direct methods, each forced in turn, and the loads that only sweeps reach."""

import logging
import math

import mpmath as mp
import numpy as np
import pytest
from scipy import integrate, special, stats

import fastq as fq
from fastq._solvers import choose
from fastq._solvers.count import lump_tail
from fastq._solvers.semi_markov import slots, unbounded
from fastq._solvers.semi_markov.queue import RecurrentQueue
from fastq._solvers.semi_markov.solver import SemiMarkovSolver
from fastq._solvers.semi_markov.sweeps import Sweeps
from tests.solvers.semi_markov.test_probabilities import PHASE_TYPE
from tests.twins.semi_markov import ROUTING

SWAP = [[0, 1], [1, 0]]
REVERSED = np.array([[0.2, 0, 0.8], [0.8, 0.2, 0], [0.5, 0.5, 0]])


@pytest.fixture(params=["sweeps", "direct"])
def route(request, monkeypatch, caplog):
    """Makes one method seem too slow, and checks afterwards that the other ran."""
    if request.param == "sweeps":
        monkeypatch.setattr(slots._Slots, "_level_seconds", lambda self, top: math.inf)
        monkeypatch.setattr(unbounded._Cuts, "_elimination_seconds", lambda self, size: math.inf)
    else:
        monkeypatch.setattr(Sweeps, "expected", lambda self, size: math.inf)
    caplog.set_level(logging.DEBUG, "fastq")
    yield
    assert any("settled in" in record.msg for record in caplog.get_records("call")) == (request.param == "sweeps")


@pytest.mark.parametrize(("instant", "state"), [("entry", 1), ("exit", 0), ("random", None)])
@pytest.mark.parametrize(
    ("arrivals", "service", "speed", "count"),
    [
        ([0, 30, 80], [1, 2, 1], 1, 150),
        ([0, 30, 80], [1, 2, 1], 40, 150),
        ([0, 1e-6, 3], [1, 0.5, 1], 1, 400),
        ([20, 0, 50], [1, 0, 1], 0.1, 90),
        ([1, 2, 8], [2, 0, 1], 1, 60),
        ([0, 2, 0], [2, 0, 1], 5, 40),
    ],
)
def test_both_methods_against_the_chain_of_phases(route, arrivals, service, speed, count, instant, state):
    model = fq.ModulatedQueue(PHASE_TYPE.sped_up(speed), arrivals, service)._model, instant, state
    solver, exact = SemiMarkovSolver(RecurrentQueue.of(*model)), choose.count_in_long_run(*model)
    logs = lump_tail(exact.probabilities(count).values, count).log()
    np.testing.assert_allclose(lump_tail(solver.probabilities(count).values, count).log(), logs, rtol=1e-15, atol=3e-12)
    in_floats = lump_tail(solver.float_probabilities(count).values, count).log()
    np.testing.assert_allclose(np.maximum(in_floats, -900), np.maximum(logs, -900), rtol=0, atol=3e-12)


def test_sweeps_that_do_not_settle_give_way(monkeypatch, caplog):
    monkeypatch.setattr(Sweeps, "expected", lambda self, size: 0.0)
    caplog.set_level(logging.DEBUG, "fastq")
    for service in ([1, 1, 1], [1, 0, 1]):
        caplog.clear()
        model = fq.ModulatedQueue(PHASE_TYPE.sped_up(1e5), [1, 3, 8], service)._model, "entry", 0
        found, exact = SemiMarkovSolver(RecurrentQueue.of(*model)), choose.count_in_long_run(*model)
        logs = [lump_tail(solver.probabilities(20).values, 20).log() for solver in (found, exact)]
        np.testing.assert_allclose(*logs, rtol=0, atol=2e-12)
        assert "do not settle" in caplog.text


def random_means(times, loads, sojourns):
    """The random mean on entry to state 0 along every path so far back, and the logs of the paths' chances."""
    states, means, kept, logs = np.zeros(1, int), np.zeros(1), np.ones(1), np.zeros(1)
    for _ in range(sojourns):
        paths, states = np.nonzero(REVERSED[before := states])
        logs = logs[paths] + np.log(REVERSED[before[paths], states])
        means, kept = means[paths] + kept[paths] * -np.expm1(-times[states]) * loads[states], kept[paths]
        kept = kept * np.exp(-times[states])
    assert kept.max() < 1e-16
    return means, logs


@pytest.mark.parametrize("load", [200, 3000])
def test_fixed_sojourns_against_all_paths(load):
    times, loads = np.array([3.1, 7, 2.9]), np.array([1, 3, 8]) * load / 8
    law = fq.ModulatedQueue(fq.SemiMarkovChain(ROUTING, [*map(fq.Deterministic, times)]), loads, 1).on_entry(0)
    counts, (means, logs) = np.linspace(0, 2 * load, 21), random_means(times, loads, 13)
    with mp.workdps(30):  # relative to the count's own Poisson law, whose log is small
        own = [float(n * mp.log(n or 1) - n - mp.loggamma(n + 1)) for n in counts.tolist()]
    shifts = special.xlogy(counts[:, None], means / np.maximum(counts, 1)[:, None]) + (counts[:, None] - means)
    exact = own + special.logsumexp(shifts + logs, axis=1)
    np.testing.assert_allclose(law.pmf(counts), np.exp(exact), rtol=1e-11, atol=1e-305)
    np.testing.assert_allclose(law.logpmf(counts), exact, rtol=0, atol=1e-11)


def test_logs_below_the_floats_do_not_depend_on_an_earlier_question():
    """The one state's exit has the random mean 2000 (1 - U) after a long sojourn without arrivals."""
    environment = fq.SemiMarkovChain(SWAP, [fq.Uniform(1, 2), fq.Deterministic(60)])
    law = fq.ModulatedQueue(environment, [2000, 0], 1).on_exit(0)
    assert law.pmf(0) == 0
    with mp.workdps(30):
        exact = mp.log(mp.ei(2000 / mp.e) - mp.ei(2000 / mp.e**2)) - 2000
    assert law.logpmf(0) == pytest.approx(float(exact), abs=1e-11)


def test_a_large_spread_gives_back_the_moments():
    environment = fq.SemiMarkovChain(ROUTING, [fq.Gamma(2.5, 1.2), stats.lognorm(0.5, scale=7), fq.Deterministic(1)])
    law, counts = fq.ModulatedQueue(environment, [300, 900, 2400], 1).stationary(), np.arange(3000.0)
    np.testing.assert_allclose(law.pmf(counts) @ counts[:, None] ** np.arange(9), law.moments(8), rtol=1e-12)


@pytest.mark.parametrize(("rate", "quantile"), [(100, 1750), (600, 10277)])
def test_service_that_stops_for_a_fixed_time(rate, quantile):
    """The random mean rises along a line during a stop, and then falls back exponentially."""
    environment = fq.SemiMarkovChain(SWAP, [fq.Deterministic(8), fq.Deterministic(16)])
    law, excess = fq.ModulatedQueue(environment, rate, [1, 0]).stationary(), 16 * rate / -math.expm1(-8)

    def tail(count):
        pieces = (8, lambda t: rate + excess * math.exp(-t)), (16, lambda t: rate + excess - rate * t)
        return (
            sum(
                integrate.quad(
                    lambda t, mean=mean: stats.poisson.sf(count, mean(t)),
                    0,
                    end,
                    points=[0.01, 0.1, 1],
                    epsrel=1e-12,
                    epsabs=0,
                )[0]
                for end, mean in pieces
            )
            / 24
        )

    assert law.isf(1e-3) == quantile
    assert tail(quantile) <= 1e-3 < tail(quantile - 1)
    counts = [rate, 5 * rate, quantile, 19 * rate]
    np.testing.assert_allclose(law.sf(counts), [*map(tail, counts)], rtol=1e-10)


def test_a_geometric_tail_where_service_stops():
    """Service lasts so long that the random mean on exit from a stop is 50 plus an exponential variable."""
    environment = fq.SemiMarkovChain(SWAP, [fq.Uniform(50, 70), fq.Exponential(1 / 3)])
    law, counts = fq.ModulatedQueue(environment, 50, [1, 0]).on_exit(1), np.array([0, 60, 1500])
    exact = np.convolve(stats.poisson.pmf(np.arange(1501), 50), stats.geom.pmf(np.arange(1, 1502), 1 / 151))[counts]
    np.testing.assert_allclose(law.pmf(counts), exact, rtol=1e-11)
