"""Transients and coupled queues, beside LSODA, LAPACK and ``expm_multiply``."""

import numpy as np
from scipy import integrate, linalg, sparse
from scipy.linalg import lapack
from scipy.sparse.linalg import expm_multiply

import fastq as fq
from tests.twins import transient as twin

from ..models import random_model, stationary
from ..workload import Contest, workload

STATES = 4
FIRST_STATE = np.eye(STATES)[0]


def moment_matrix(generator, arrivals, service, order):
    """The moment equations for a column that holds the states of each order in turn."""
    orders = np.arange(order + 1.0)
    own = np.kron(np.eye(order + 1), generator.T) - np.diag(np.kron(orders, service))
    return own + np.diag(np.kron(orders[1:], arrivals), -STATES)


def exact_logs(*arguments):
    return np.log(twin.factorial_moments(*arguments).astype(float))


@workload("transient moments, 4 states, order 20, 100 times", target=25)
def moments(rng):
    (generator, arrivals, service), times = random_model(rng, STATES, 4), np.geomspace(0.05, 5, 100)
    matrix, checked = moment_matrix(generator, arrivals, service, 20), [0, 99]

    def product():
        queue = fq.ModulatedQueue(fq.MarkovChain(generator), arrivals, service)
        return queue.at_time(times, initial_state=0).log_moments(20, "factorial")

    def reference():
        # LSODA. Each order's absolute tolerance comes from its size at the first time.
        smallest = np.repeat((arrivals.min() * times[0] / 2) ** np.arange(21), STATES)
        options = {"Dfun": lambda y, t: matrix, "rtol": 1e-10, "atol": 1e-11 * smallest, "mxstep": 10**5}
        columns = integrate.odeint(lambda y, t: matrix @ y, np.eye(len(matrix))[0], np.r_[0, times], **options)
        return np.log(columns[1:].reshape(len(times), -1, STATES).sum(2))

    model = (generator, [arrivals], [service], "current", [20])
    return Contest(
        fastq=product,
        reference=reference,
        exact=lambda: [exact_logs(*model, t, [0], FIRST_STATE) for t in times[checked]],
        tolerance=1e-9,
        reference_tolerance=1e-6,
        at=checked,
    )


@workload("two queues, joint orders (60, 60)", target=40)
def joint_moments(rng):
    (generator, _), arrivals, service = zip(random_model(rng, STATES), random_model(rng, STATES), strict=True)

    def product():
        queues = fq.CoupledQueues(fq.MarkovChain(generator), arrivals, service)
        return queues.stationary().log_moments((60, 60), "factorial")

    def reference():
        rows, transposed = np.zeros((62, 62, STATES)), np.asfortranarray(generator.T)  # index -1 holds zeros
        rows[0, 0] = stationary(generator)
        (first, second), (first_service, second_service) = arrivals, map(np.diag, service)
        for j, k in list(np.ndindex(61, 61))[1:]:
            right = j * first * rows[j - 1, k] + k * second * rows[j, k - 1]
            rows[j, k] = lapack.dgesv(j * first_service + k * second_service - transposed, right)[2]
        return np.log(rows[:-1, :-1].sum(2))

    return Contest(
        fastq=product,
        reference=reference,
        exact=lambda: exact_logs(generator, arrivals, service, "current", [60, 10]),
        tolerance=1e-9,
        reference_tolerance=1e-9,
        at=np.s_[:, :11],
    )


@workload("stiff transient moments, environment 1e8 times as fast, order 20")
def stiff_moments(rng):
    slow, arrivals, service = random_model(rng, STATES, 4)
    generator, t = 1e8 * slow, 1.5
    matrix = moment_matrix(generator, arrivals, service, 20)

    def product():
        queue = fq.ModulatedQueue(fq.MarkovChain(generator), arrivals, service)
        return queue.at_time(t, initial_state=0).log_moments(20, "factorial")

    return Contest(
        fastq=product,
        # expm_multiply would take 1e8 steps. Dense squaring is quick, but loses eight digits to rounding.
        reference=lambda: np.log(linalg.expm(t * matrix)[:, 0].reshape(-1, STATES).sum(1)),
        exact=lambda: exact_logs(generator, [arrivals], [service], "current", [20], t, [0], FIRST_STATE),
        tolerance=1e-9,
        reference_tolerance=1e-5,
    )


@workload("transient distribution, 4 states, load 100, 50 times")
def distribution(rng):
    (generator, arrivals, service), times = random_model(rng, STATES, 100), np.linspace(0.1, 5, 50)
    counts, top = np.arange(101), 200

    def product():
        queue = fq.ModulatedQueue(fq.MarkovChain(generator), arrivals, service)
        return queue.at_time(times, initial_state=0).pmf(counts)

    def reference():
        up, down = np.tile(arrivals, top), np.kron(np.arange(1.0, top + 1), service)
        diagonal = -np.r_[up, np.zeros(STATES)] - np.r_[np.zeros(STATES), down]
        levels = sparse.diags_array([up, diagonal, down], offsets=[-STATES, 0, STATES])
        matrix = (levels + sparse.kron(sparse.eye_array(top + 1), generator.T)).tocsr()
        columns = expm_multiply(matrix, np.eye(1, len(diagonal))[0], times[0], times[-1], len(times))
        return columns.reshape(len(times), -1, STATES).sum(2)[:, counts]

    def exact():
        cells = twin.probabilities(generator, [arrivals], [service], "current", top + 50, times[19], [0], FIRST_STATE)
        return cells.sum(1)[counts]

    return Contest(product, reference, exact, tolerance=1e-9, reference_tolerance=1e-6, measure="relative", at=19)
