"""How far a table of probabilities is accurate, when the highest levels of slots were left out."""

from ..core import Records, as_extended, extended, from_log, kernel


@kernel
def last_accurate(
    table: Records, base: Records, mode: int, sound: int, reach: int, log_floor: float, log_doubt: float
) -> int:
    """The last count up to ``reach`` whose chance is above its doubt, as are all before it and the tail after it.

    ``table`` is the convolution of the occupied slots' law with ``base``, which is largest at ``mode``. That law lacks
    something only from ``sound`` on, and exp(log_doubt) is a chance in which it would not show. A count's doubt is that
    times the largest entry of ``base`` that leads to it from there. A chance below exp(log_floor) counts as so much.

    If the table goes on beyond ``reach``, the entry after the count returned becomes the whole tail. It takes one pass.
    """
    chances, shares = as_extended(table), as_extended(base)
    floor, doubt, last = from_log(log_floor), from_log(log_doubt), reach
    for n in range(sound, reach + 1):
        least = doubt * shares[min(n - sound, mode)]
        if chances[n] < least and floor < least:
            last = n - 1
            break
    if len(chances) > reach + 1:
        tail = extended(0.0, 0)
        for n in range(len(chances) - 1, last, -1):
            tail += chances[n]
        while last >= 0 and tail < doubt and floor < doubt:
            tail, last = tail + chances[last], last - 1
        chances[last + 1] = tail
    return last
