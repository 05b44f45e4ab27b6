"""Slow and plain twins for the stationary queue in a Markov environment, in mpmath."""

import mpmath as mp
import numpy as np

DIGITS = 120


def random_model(rng, states, load=5.0, decades=0.0):
    """A full generator and positive rates, spread over this many powers of ten each way."""

    def rates(shape):
        return rng.uniform(0.5, 1.5, shape) * 10 ** rng.uniform(-decades, decades, shape)

    service = rates(states)
    return as_generator(rates((states, states))), load * rng.uniform(0.1, 1, states) * service, service


def as_generator(rates):
    rates = np.asarray(rates, float) * (1 - np.eye(len(rates)))
    return rates - np.diag(rates.sum(1))


def unlumped(rng, generator, arrivals, service, copies):
    """A model with so many copies of each state, linked at random, whose count has the same law."""
    states = len(generator) * copies
    spreading = rng.dirichlet(np.ones(copies), (states, len(generator))).reshape(states, -1)
    rates = np.kron(np.abs(generator), np.ones((copies, copies))) * spreading
    return as_generator(rates), np.repeat(arrivals, copies), np.repeat(service, copies)


def exact_generator(generator):
    q = mp.matrix((np.asarray(generator, float) * (1 - np.eye(len(generator)))).tolist())
    return q - mp.diag([mp.fsum(q[i, :]) for i in range(q.rows)])


def null_vector(q):
    """The row x with x q = 0 and sum one."""
    system = q.T
    system[0, :] = mp.ones(1, q.rows)
    return mp.lu_solve(system, mp.eye(q.rows)[:, 0]).T


def factorial_moments(generator, arrivals, service, order, weights=None):
    with mp.workdps(DIGITS):
        q, gains, losses = exact_generator(generator), mp.diag(list(arrivals)), mp.diag(list(service))
        weights = mp.matrix([1] * q.rows if weights is None else list(weights))
        rows = [null_vector(q)]
        for k in range(1, order + 1):
            rows.append(mp.lu_solve((k * losses - q).T, (k * rows[-1] * gains).T).T)
        return [(row * weights)[0] / (rows[0] * weights)[0] for row in rows]


def probabilities(generator, arrivals, service, top, weights=None):
    """The chain of (count, state) cut at ``top``, by ordinary block elimination."""
    with mp.workdps(DIGITS):
        q, gains, losses = exact_generator(generator), mp.diag(list(arrivals)), mp.diag(list(service))
        weights = mp.matrix([1] * q.rows if weights is None else list(weights))
        ratios, returning = [], gains
        for n in range(top, 0, -1):
            ratios.append(gains * (gains + n * losses - q - returning) ** -1)
            returning = n * ratios[-1] * losses
        rows = [null_vector(q - gains + returning)]
        for ratio in ratios[::-1]:
            rows.append(rows[-1] * ratio)
        values = [(row * weights)[0] for row in rows]
        return [value / mp.fsum(values) for value in values]


def telegraph_pmf(on, off, load, count):
    """Peccoud and Ycart's (1995) closed form."""
    with mp.workdps(40):
        on, off, load = mp.mpf(on), mp.mpf(off), mp.mpf(load)
        front = load**count / mp.factorial(count) * mp.rf(on, count) / mp.rf(on + off, count)
        return front * mp.exp(-load) * mp.hyp1f1(off, on + off + count, load, maxterms=10**6)


def telegraph_factorial_moment(on, off, load, order):
    with mp.workdps(40):
        return mp.mpf(load) ** order * mp.rf(on, order) / mp.rf(mp.mpf(on) + off, order)


def raw_from_factorial(factorial):
    with mp.workdps(DIGITS):
        row, raw = [1], []
        for _ in factorial:
            raw.append(mp.fdot(row, factorial))
            row = [k * same + before for k, (same, before) in enumerate(zip([*row, 0], [0, *row], strict=True))]
        return raw


def central_from_raw(raw):
    with mp.workdps(DIGITS):
        return [
            mp.fsum(mp.binomial(n, k) * raw[k] * (-raw[1]) ** (n - k) for k in range(n + 1)) for n in range(len(raw))
        ]


def cumulants_from_raw(raw):
    """The Taylor coefficients of the log of the moment generating function."""
    with mp.workdps(DIGITS):
        excess = np.array([0, *(value / mp.factorial(n) for n, value in enumerate(raw) if n)])
        power, total = np.array([1]), 0 * excess
        for n in range(1, len(raw)):
            power = np.convolve(power, excess)[: len(raw)]
            total = total - (-1) ** n * power / n
        return [value * mp.factorial(n) for n, value in enumerate(total)]


def floats(values):
    return np.array([float(value) for value in values])


def logs(values):
    return floats(map(mp.log, values))


def assert_frexp_close(got, exact, rtol):
    """Mantissas and exponents against mpmath numbers, however large."""
    errors = [abs(mp.ldexp(float(m), int(e)) / value - 1) for m, e, value in zip(*got, exact, strict=True)]
    assert max(errors) < rtol
