"""Transients, and the joint moments of coupled queues."""

from decimal import Decimal

import mpmath as mp
import numpy as np
from scipy import integrate, linalg, sparse, special
from scipy.linalg import lapack
from scipy.sparse.linalg import expm_multiply

import fastq as fq
from tests.twins import transient as twin
from tests.twins.decimals import precision

from ..models import markov_queue, moment_matrix, random_model, stationary
from ..workload import Contest, Reference, workload

STATES = 4
FIRST_STATE = np.eye(STATES)[0]


def _exact_logs(*arguments):
    with mp.workdps(30):
        return np.frompyfunc(mp.log, 1, 1)(twin.factorial_moments(*arguments))


def _uniformized(step, rate, times, kept, spare=0):
    """Sums over the states of the first ``kept`` entries of exp(t A) e_0, where ``step`` is I + A / rate."""
    means, column = rate * times[:, None], np.eye(1, step.shape[0])[0]
    jumps = np.arange(int(means.max() + 8 * np.sqrt(means.max())) + spare)
    powers = np.empty((len(jumps), kept))
    for n in jumps:
        powers[n], column = column[:kept], step @ column
    weights = np.exp(np.maximum(jumps * np.log(means) - means - special.gammaln(jumps + 1), -300))
    return (weights @ powers).reshape(len(times), -1, STATES) @ np.ones(STATES)


@workload("transient moments, 4 states, order 20, 100 times", target=5)
def moments(rng):
    generator, arrivals, service = model = random_model(rng, STATES, 4)
    matrix, times, checked = moment_matrix(*model, 20), np.geomspace(0.05, 5, 100), [0, 99]

    def uniformization():
        rate = -matrix.diagonal().min()
        return np.log(_uniformized(np.eye(len(matrix)) + matrix / rate, rate, times, len(matrix), spare=20))

    def lsoda():  # each order's absolute tolerance comes from its size at the first time
        smallest = np.repeat((arrivals.min() * times[0] / 2) ** np.arange(21), STATES)
        options = {"Dfun": lambda y, t: matrix, "rtol": 1e-10, "atol": 1e-11 * smallest, "mxstep": 10**5}
        columns = integrate.odeint(lambda y, t: matrix @ y, np.eye(len(matrix))[0], np.r_[0, times], **options)
        return np.log(columns[1:].reshape(len(times), -1, STATES).sum(2))

    question = (generator, [arrivals], [service], "current", [20])
    return Contest(
        fastq=lambda: markov_queue(*model).at_time(times, initial_state=0).log_moments(20, "factorial"),
        tuned=Reference(uniformization, 1e-6, "steps set by hand; stiff models"),
        plain=Reference(lsoda, 1e-6),
        exact=lambda: [_exact_logs(*question, t, [0], FIRST_STATE) for t in times[checked]],
        tolerance=1e-9,
        checked=lambda logs: logs[checked],
    )


@workload("stiff transient moments, environment 1e8 times as fast, order 20", target=1.5)
def stiff_moments(rng):
    slow, arrivals, service = random_model(rng, STATES, 4)
    model, t = (1e8 * slow, arrivals, service), 1.5
    matrix = moment_matrix(*model, 20)

    def dense_squaring():  # expm_multiply would take 1e8 steps
        return np.log(linalg.expm(t * matrix)[:, 0].reshape(-1, STATES).sum(1))

    return Contest(
        fastq=lambda: markov_queue(*model).at_time(t, initial_state=0).log_moments(20, "factorial"),
        tuned=Reference(dense_squaring, 1e-5, "half the digits"),
        exact=lambda: _exact_logs(model[0], [arrivals], [service], "current", [20], t, [0], FIRST_STATE),
        tolerance=1e-9,
    )


@workload("transient distribution, 4 states, load 100, 50 times", target=6)
def distribution(rng):
    generator, arrivals, service = model = random_model(rng, STATES, 100)
    times, counts, checked = np.linspace(0.1, 5, 50), np.arange(101), 19

    def banded_uniformization(top=170):
        bands = np.zeros((9, top + 1, STATES))
        for j in range(STATES):
            bands[1 + j : 5 + j, :, j] = generator[j, ::-1, None]
        bands = bands.reshape(9, -1)
        bands[0, :-STATES], bands[8, STATES:] = np.tile(arrivals, top), np.outer(np.arange(1, top + 1), service).ravel()
        bands[4] -= bands[0] + bands[8]
        rate = -bands[4].min()
        bands[4] += rate
        step = sparse.dia_array((bands / rate, np.arange(-4, 5)), shape=(bands.shape[1],) * 2)
        return _uniformized(step, rate, times, len(counts) * STATES)

    def sparse_exponential(top=200):
        up, down = np.tile(arrivals, top), np.kron(np.arange(1.0, top + 1), service)
        diagonal = -np.r_[up, np.zeros(STATES)] - np.r_[np.zeros(STATES), down]
        levels = sparse.diags_array([up, diagonal, down], offsets=[-STATES, 0, STATES])
        matrix = (levels + sparse.kron(sparse.eye_array(top + 1), generator.T)).tocsr()
        columns = expm_multiply(matrix, np.eye(1, len(diagonal))[0], times[0], times[-1], len(times))
        return columns.reshape(len(times), -1, STATES).sum(2)[:, counts]

    def exact():
        question = (generator, [arrivals], [service], "current", 250, times[checked], [0], FIRST_STATE)
        with precision():
            return twin.probabilities(*question, number=Decimal).sum(1)[counts]

    return Contest(
        fastq=lambda: markov_queue(*model).at_time(times, initial_state=0).pmf(counts),
        tuned=Reference(banded_uniformization, 1e-6, "cut and steps set by hand; stiff models"),
        plain=Reference(sparse_exponential, 1e-6),
        exact=exact,
        tolerance=1e-9,
        measure="relative",
        checked=lambda rows: rows[checked],
    )


@workload("two queues, joint orders (60, 60)", target=8)
def joint_moments(rng):
    (generator, _), arrivals, service = zip(random_model(rng, STATES), random_model(rng, STATES), strict=True)

    def product():
        queues = fq.CoupledQueues(fq.MarkovChain(generator), arrivals, service)
        return queues.stationary().log_moments((60, 60), "factorial")

    def banded_solves():  # one for each order of the first queue
        orders, blocks, rows = np.arange(61), np.zeros((12, STATES, 61), order="F"), np.zeros((61, 61 * STATES))
        for j in range(STATES):
            blocks[7 - j : 11 - j, j] = -generator[j][:, None]
        blocks[7] += np.outer(service[1], orders)
        scale = 2 * (arrivals[1] / service[1]).max()
        blocks[11] = -np.outer(arrivals[1] / scale, orders + 1)
        band, gains, losses = blocks.reshape(12, -1, order="F"), np.tile(arrivals[0], 61), np.tile(service[0], 61)
        for k in orders:
            system, right = band.copy("F"), k * gains * rows[k - 1]
            system[7] += k * losses
            if k == 0:
                system[7, 0] += 1
                right[0] = stationary(generator)[0]
            rows[k] = lapack.dgbsv(4, 3, system, right, overwrite_ab=True, overwrite_b=True)[2]
        return np.log(rows.reshape(61, 61, STATES) @ np.ones(STATES)) + orders * np.log(scale)

    def dense_solves():
        rows, transposed = np.zeros((62, 62, STATES)), np.asfortranarray(generator.T)  # index -1 holds zeros
        rows[0, 0] = stationary(generator)
        (first, second), (first_service, second_service) = arrivals, map(np.diag, service)
        for j, k in list(np.ndindex(61, 61))[1:]:
            right = j * first * rows[j - 1, k] + k * second * rows[j, k - 1]
            rows[j, k] = lapack.dgesv(j * first_service + k * second_service - transposed, right)[2]
        return np.log(rows[:-1, :-1].sum(2))

    return Contest(
        fastq=product,
        tuned=Reference(banded_solves, 1e-9, "one scale for all orders"),
        plain=Reference(dense_solves, 1e-9),
        exact=lambda: _exact_logs(generator, arrivals, service, "current", [60, 10]),
        tolerance=1e-9,
        checked=lambda logs: logs[:, :11],
    )
