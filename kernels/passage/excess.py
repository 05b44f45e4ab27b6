"""How far the moments of a passage time are from those of an exponential law, when that is far below rounding."""

from ..core import Floats, Records, as_extended, checkpoint, extended, kernel, zeros


@kernel
def exponential_excess(birth: Floats, death: Floats, start: int, out: Records) -> None:
    """Two non-negative numbers ``out[k]`` whose difference is m(k + 1) - m(1) m(k), where m(k) = E T**k / k!.

    With g(j) the mean time spent in j, that is the sum of g(j) (T(j) - T(start)) for the moments T of order k. Each
    difference of T is a sum of the V in recursion (19) of Nazarov, Dudin and Moiseev (2022): with a plus sign below
    ``start``, and a minus sign from there on. So V(i) is weighted by the time spent on its far side from ``start``.

    Birth rates are positive and ``death[0] = 0``. The cost is linear in states and orders.
    """
    sides, size = as_extended(out), len(birth)
    scratch = zeros(extended(0.0, 0), (2, size))
    weights, moments = scratch[0], scratch[1]
    births, beyond, work = extended(0.0, 0), extended(0.0, 0), 0.0
    for i in range(size - 1, -1, -1):
        births = births * (death[i + 1] / birth[i + 1] if i + 1 < size else 0.0) + (1.0 if i >= start else 0.0)
        weights[i] = beyond if i >= start else births / birth[i]
        beyond += births / birth[i]
        moments[i] = 1.0
    for i in range(1, start):
        weights[i] += weights[i - 1]
    sides[0, 0] = sides[0, 1] = 0.0
    for k in range(1, len(sides)):
        flow = extended(0.0, 0)
        sides[k, 0] = sides[k, 1] = 0.0
        for i in range(size):
            moments[i] = flow = flow * (death[i] / birth[i]) + moments[i] / birth[i]
            sides[k, int(i >= start)] += flow * weights[i]
        for i in range(size - 2, -1, -1):
            moments[i] += moments[i + 1]
        work = checkpoint(work + 20 * size)
