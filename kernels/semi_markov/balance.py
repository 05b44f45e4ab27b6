"""The linear system that closes each order: what leaves one sojourn enters the next."""

from ..core import ZERO_EXPONENT, Floats, Numbers, extended, factor_large, kernel, power_of_two, solve_row, to_float

Routing = tuple[Floats, int, int]
"""The jump probabilities P as a full matrix, and its lower and upper bandwidths."""
# What underflows in the factors is magnified by at most one over the least slack, three times. With these it stays far
# below the rounding of the smallest entry.
_SLACK_BITS, _SPREAD_BITS = 100, 500


@kernel(inner=True)
def factor_balance(routing: Routing, kept: Numbers, slack: Numbers, factors: Numbers) -> None:
    """Factor I - diag(kept) P. Its row sums are ``slack`` = 1 - kept, which the caller knows without cancellation."""
    jumps, lower, upper = routing
    size = len(jumps)
    for i in range(size):
        for j in range(max(0, i - lower), min(size, i + upper + 1)):
            factors[i, j] = kept[i] * jumps[i, j]
    factor_large(factors, slack, size, lower, upper)


@kernel(inline=True)
def solve_balance(routing: Routing, factors: Numbers, entering: Numbers) -> None:
    """Turn known P, from ``route``, into the solution of entering = (known + entering diag(kept)) P."""
    solve_row(factors, entering, len(routing[0]), routing[1], routing[2])


@kernel(inline=True)
def solved_in_floats(routing: Routing, kept: Numbers, slack: Numbers, entering: Numbers, room: Floats) -> bool:
    """Both of the above for extended numbers, by way of floats, unless those might not hold them.

    ``room`` has three more rows than P.
    """
    size, top, low, least = len(kept), ZERO_EXPONENT, -ZERO_EXPONENT, 0
    for k in range(size):
        top, low, least = max(top, entering[k].exponent), min(low, entering[k].exponent), min(least, slack[k].exponent)
    holds = top - low < _SPREAD_BITS and least > -_SLACK_BITS
    if holds:
        for k in range(size):
            room[size, k], room[size + 1, k] = to_float(kept[k]), to_float(slack[k])
            room[size + 2, k] = entering[k].mantissa * power_of_two(entering[k].exponent - top)
        factor_balance(routing, room[size], room[size + 1], room)
        solve_balance(routing, room, room[size + 2])
        for k in range(size):
            entering[k] = extended(room[size + 2, k], top)
    return holds


@kernel(inline=True)
def route(routing: Routing, known: Numbers, entering: Numbers) -> None:
    """entering = known P, where ``known`` is the part of the exits that comes from lower orders."""
    jumps, lower, upper = routing
    size = len(jumps)
    for j in range(size):
        total = known[j] * jumps[j, j]
        for i in range(max(0, j - upper), min(size, j + lower + 1)):
            if i != j and jumps[i, j] > 0:
                total += known[i] * jumps[i, j]
        entering[j] = total
