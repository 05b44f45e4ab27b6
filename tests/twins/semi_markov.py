"""D'Auria's alternating recursion (2008, equation 4.7) in mpmath, which needs many digits but no survival weights."""

import mpmath as mp

ROUTING = [[0.2, 0.4, 0.4], [0, 0.2, 0.8], [1, 0, 0]]
"""The example of Hellings, Mandjes and Blom (2012, section 5)."""


def factorial_moments(routing, transforms, means, arrival_rates, service_rates, order):
    """Lists by state of the moments on "entry", on "exit" and at a "stationary" time, and the "overall" ones."""
    size = len(routing)
    jumps = mp.matrix([[p / mp.fsum(row) for p in row] for row in routing])
    balance = (mp.eye(size) - jumps + mp.ones(size)).T
    law = mp.lu_solve(balance, mp.ones(size, 1))
    back = mp.matrix([[jumps[j, k] * law[j] / law[k] for j in range(size)] for k in range(size)])
    loads = [mp.mpf(a) / s for a, s in zip(arrival_rates, service_rates, strict=True)]
    points = [[n * mp.mpf(rate) for n in range(1, order + 1)] for rate in service_rates]
    whole = [[1, *map(transforms[k], points[k])] for k in range(size)]
    elapsed = [[1] + [(1 - whole[k][n + 1]) / (s * means[k]) for n, s in enumerate(points[k])] for k in range(size)]

    def mixed(k, n, values):
        return mp.fdot((mp.binomial(n, i) * loads[k] ** (n - i), value) for i, value in enumerate(values))

    # about[k][i] is E (A - ρ_k)**i on entry to k, and a sojourn multiplies it by its transform at i μ_k.
    about, laws = (
        [[1] for _ in range(size)],
        {name: [[1] for _ in range(size)] for name in ("entry", "exit", "stationary")},
    )
    for n in range(1, order + 1):
        lower = [mixed(k, n, about[k]) for k in range(size)]
        known = [mixed(k, n, map(mp.fmul, about[k], whole[k])) - whole[k][n] * lower[k] for k in range(size)]
        entry = mp.lu_solve(mp.eye(size) - back * mp.diag([row[n] for row in whole]), back * mp.matrix(known))
        for k in range(size):
            about[k].append(entry[k] - lower[k])
            laws["entry"][k].append(entry[k])
            laws["exit"][k].append(known[k] + whole[k][n] * entry[k])
            laws["stationary"][k].append(mixed(k, n, map(mp.fmul, about[k], elapsed[k])))
    times = [law[k] * means[k] for k in range(size)]
    laws["overall"] = [mp.fdot(times, column) / mp.fsum(times) for column in zip(*laws["stationary"], strict=True)]
    return laws


def probability(moments, count):
    """P(N = count) from factorial moments of an order far beyond the load."""
    terms = ((-1) ** j * moment / mp.factorial(j) for j, moment in enumerate(moments[count:]))
    return mp.fsum(terms) / mp.factorial(count)


def central_moments(moments):
    """From factorial moments."""
    raw = [mp.fsum(mp.stirling2(n, k, exact=True) * moments[k] for k in range(n + 1)) for n in range(len(moments))]
    return [mp.fsum(mp.binomial(n, k) * raw[k] * (-raw[1]) ** (n - k) for k in range(n + 1)) for n in range(len(raw))]
