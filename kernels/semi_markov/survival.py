"""Survival weights: w(n, i) is the chance that i of n customers outlast a duration."""

from ..core import Records, as_extended, extended, kernel, power_of_two


@kernel
def lower_row(row: Records, n: int) -> None:
    """Turn w(n, ·) in ``row[: n + 1]`` into w(n - 1, ·) in ``row[:n]``, at a cost of n steps.

    Forget one customer at random: w(n - 1, i) = [(n - i) w(n, i) + (i + 1) w(n, i + 1)] / n. Nothing is subtracted, so
    the top row gives every row below it with its own relative accuracy. It serves the elapsed duration's weights too.
    """
    weights = as_extended(row)
    share = 1.0 / n
    for i in range(n):
        stayed, left = weights[i + 1], weights[i]
        top = max(stayed.exponent, left.exponent)
        total = (n - i) * left.mantissa * power_of_two(left.exponent - top)
        total += (i + 1) * stayed.mantissa * power_of_two(stayed.exponent - top)
        weights[i] = extended(total * share, top)
