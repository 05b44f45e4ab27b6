"""Raw moments of a passage time, by recursions (18) and (19) of Nazarov, Dudin and Moiseev (2022).

With T the moments of one order from each state, divided by the order's factorial, the next order is

    V(i) = T(i) / λ(i) + V(i - 1) μ(i) / λ(i),        T'(i) = V(i) + T'(i + 1).

Nothing is subtracted, so only the range needs care. Both recurrences are serial, and are run as scans (Blelloch 1990)
over blocks of states, one a lane, each with its own exponent. A block's effect on V and T' is affine in the V that
flows into it. A short scan over the blocks, in extended numbers, finds each inflow; then all lanes run in plain floats.
"""

import math

import numpy as np

from ..core import EXTENDED, as_extended, as_floats, as_lanes, checkpoint, extended, kernel, to_logs, zeros
from ..core.aliases import Floats, Number, Numbers, Records
from ..core.lanes import WIDTH, lane_max, lane_min, larger, power_of_two, smaller, splat, where_less

_LONGEST_BLOCK = 248  # no power of two, or the lanes' rates would compete for one set of the cache
# Within a block, products of μ / λ stay below 2**300, and T above 2**-300 of its first entry. With rates between 1e-100
# and 1e100, whatever underflows is then far below rounding. A block of one state always qualifies.
_RANGE_BITS = 300
_SMALLEST_RATIO = 2.0**-100  # of μ / λ, unless zero, in a longer block: a generous margin against underflow

_WAIT, _RATIO, _MOMENT = range(3)  # for each state: 1 / λ, μ / λ and T
# For each block: its last V and its sum of V, for a unit inflow alone and for no inflow; then the scan's results at the
# new exponent: the inflow, the T' above the block, and the factor that brings the old T to that exponent.
_PASSED, _PASSED_SUM, _OWN, _OWN_SUM, _INFLOW, _ABOVE, _RESCALE, _EXPONENT = range(8)


@kernel
def scratch_size(states: int) -> int:
    """How many floats ``passage_moments`` works in. NumPy allocates them faster than a kernel can, in huge pages."""
    return 3 * (states + WIDTH * _LONGEST_BLOCK) + WIDTH


@kernel
def log_passage_moments(birth_rates: Floats, death_rates: Floats, start: int, out: Floats) -> None:
    """``out[k] = log E T**k`` for the passage from ``start``; infinite where the level may never be reached."""
    moments = np.empty(len(out), EXTENDED)
    passage_moments(birth_rates, death_rates, start, np.empty(scratch_size(len(birth_rates))), moments)
    to_logs(moments, out)


@kernel
def lowest_reachable(birth: Floats, death: Floats, start: int) -> int:
    """Where the way down from ``start`` ends: at the first state without deaths, or without births."""
    state = start
    while state > 0 and death[state] > 0 and birth[state] > 0:
        state -= 1
    return state


@kernel
def passage_moments(birth: Floats, death: Floats, start: int, scratch: Floats, out: Records) -> None:
    """``out[k] = E T**k`` for the passage from ``start``, in time linear in the states and the orders."""
    moments = as_extended(out)
    for k in range(len(out)):
        moments[k] = math.inf if k else 1.0
    floor = lowest_reachable(birth, death, start)
    dead_ends = 0
    for state in range(floor, len(birth)):
        dead_ends += birth[state] == 0
    if dead_ends:
        return
    length = min(_LONGEST_BLOCK, (len(birth) - floor + WIDTH - 1) // WIDTH)
    while not _in_blocks(birth, death, floor, start, length, scratch, moments) and length > 1:
        length = (length + 3) // 4


@kernel(inner=True)
def _in_blocks(
    birth: Floats, death: Floats, floor: int, start: int, length: int, scratch: Floats, out: Numbers
) -> bool:
    """Fill ``out[1:]`` with blocks of this length, unless they prove too long for the range of floats."""
    tiles = (len(birth) - floor + WIDTH * length - 1) // (WIDTH * length)
    first = len(birth) - tiles * WIDTH * length
    skip = -np.int64(scratch.ctypes.data >> 3) % WIDTH  # to the next cache line
    states = as_lanes(scratch[skip : skip + tiles * 3 * length * WIDTH].reshape((tiles, 3, length, WIDTH)))
    blocks = zeros(splat(0.0), (tiles, 8))
    if not _lay_out(birth, death, floor, first, states, blocks) and length > 1:
        return False
    inflows = zeros(extended(0.0, 0), (tiles, WIDTH))
    block, step = divmod(start - first, length)
    tile, lane = divmod(block, WIDTH)
    factorial, work = extended(1.0, 0), 0.0
    for k in range(1, len(out)):
        _scan(as_floats(blocks), inflows)
        if _sweep(states, blocks) < 2.0**-_RANGE_BITS and length > 1:
            return False
        exponent, factorial = int(as_floats(blocks)[tile, _EXPONENT, lane]), factorial * k
        out[k] = extended(as_floats(states)[tile, _MOMENT, step, lane], exponent) * factorial
        work = checkpoint(work + tiles * WIDTH * (length + 30))
    return True


@kernel(inner=True)
def _lay_out(birth: Floats, death: Floats, floor: int, first: int, states: Numbers, blocks: Numbers) -> bool:
    """Spread the rates over the lanes, from state ``first`` on, and say whether their ratios suit the blocks' length.

    States below ``floor`` are padding, where V is zero. The blocks are left as by a sweep that has made T = 1.
    """
    entries, length = as_floats(states), states.shape[2]
    largest, smallest = splat(1.0), splat(1.0)
    for tile in range(len(states)):
        corner = first + tile * WIDTH * length
        for step in range(length):
            for lane in range(WIDTH):
                state = corner + lane * length + step
                entries[tile, _WAIT, step, lane] = birth[state] if corner > floor or state >= floor else math.inf
                entries[tile, _RATIO, step, lane] = death[state] if corner > floor or state > floor else 0.0
        passed, total, flow, flows = splat(1.0), splat(0.0), splat(0.0), splat(0.0)
        for step in range(length):
            rate = states[tile, _WAIT, step]
            states[tile, _MOMENT, step] = splat(1.0)
            states[tile, _WAIT, step] = wait = 1.0 / rate
            states[tile, _RATIO, step] = ratio = states[tile, _RATIO, step] / rate
            largest, smallest = larger(largest, ratio), smaller(smallest, where_less(0.0, ratio, ratio, 1.0))
            passed, flow = passed * ratio, ratio * flow + wait
            total, flows = total + passed, flows + flow
        blocks[tile, _PASSED], blocks[tile, _PASSED_SUM] = passed, total
        blocks[tile, _OWN], blocks[tile, _OWN_SUM] = flow, flows
    return math.log2(lane_max(largest)) * length <= _RANGE_BITS and lane_min(smallest) >= _SMALLEST_RATIO


@kernel(inner=True)
def _sweep(states: Numbers, blocks: Numbers) -> float:
    """Finish one order from the scan's results, and start the next without inflows. Returns the smallest scaled T."""
    length, smallest = states.shape[2], splat(1.0)
    for tile in range(len(states)):
        flow, moment, rescale = blocks[tile, _INFLOW], blocks[tile, _ABOVE], blocks[tile, _RESCALE]
        for step in range(length):
            fresh = states[tile, _MOMENT, step] * states[tile, _WAIT, step] * rescale
            states[tile, _MOMENT, step] = flow = states[tile, _RATIO, step] * flow + fresh
        smallest = smaller(smallest, moment + flow)
        for step in range(length - 1, -1, -1):
            states[tile, _MOMENT, step] = moment = moment + states[tile, _MOMENT, step]
        flow, total = splat(0.0), splat(0.0)
        for step in range(length):
            flow = states[tile, _RATIO, step] * flow + states[tile, _MOMENT, step] * states[tile, _WAIT, step]
            total += flow
        blocks[tile, _OWN], blocks[tile, _OWN_SUM] = flow, total
    return lane_min(smallest)


@kernel(inner=True)
def _scan(blocks: Floats, inflows: Numbers) -> None:
    """Carry V up and T' down from block to block. A block's new exponent is that of its first and largest T'."""
    flow = extended(0.0, 0)
    for tile in range(len(blocks)):
        for lane in range(WIDTH):
            inflows[tile, lane] = flow
            own = extended(blocks[tile, _OWN, lane], int(blocks[tile, _EXPONENT, lane]))
            flow = flow * blocks[tile, _PASSED, lane] + own
    above = extended(0.0, 0)
    for tile in range(len(blocks) - 1, -1, -1):
        for lane in range(WIDTH - 1, -1, -1):
            old = int(blocks[tile, _EXPONENT, lane])
            gain = inflows[tile, lane] * blocks[tile, _PASSED_SUM, lane] + extended(blocks[tile, _OWN_SUM, lane], old)
            top = above + gain
            blocks[tile, _INFLOW, lane] = _finite_at(inflows[tile, lane], top.exponent)
            blocks[tile, _ABOVE, lane] = _finite_at(above, top.exponent)
            blocks[tile, _RESCALE, lane] = power_of_two(min(old - top.exponent, 1000))  # as in _finite_at
            blocks[tile, _EXPONENT, lane] = top.exponent
            above = top


@kernel(inline=True)
def _finite_at(x: Number, exponent: int) -> float:
    """``x / 2**exponent``. It can overflow only where it is about to be multiplied by zero, so it is capped."""
    return x.mantissa * power_of_two(min(x.exponent - exponent, 1000))
