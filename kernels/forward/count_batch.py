"""A batch of the steps of ``count_steps``, and the terms that they give a series.

``terms`` holds, for each chunk of counts, the weighted sum over the states before each step. The count ``last`` stands
for the whole tail, to which each count adds its value times its entry of ``beyond``.
"""

from ..core import WIDTH, Floats, Integers, Number, checkpoint, kernel, load, scratch, splat, store
from ..core.lanes import lane_indices, lane_sum, where_less
from .count_steps import step
from .poisson_sums import BATCH

_BATCH = (0,) * BATCH  # a size known at compile time, for ``scratch``
PITCH = (BATCH + 1) * WIDTH  # from a chunk's terms to the next one's; the spare one avoids conflicts in the cache
_TILE_ENTRIES = 1024  # counts times states that take a batch of steps together: with their factors, most of an L1 cache


@kernel(inline=True)
def _observe(
    y: Floats, at: int, weights: Floats, beyond: Floats, low: int, high: int, terms: Floats, place: int
) -> Number:
    """Store the weighted sums over the states from ``place`` on, a pitch apart. Returns their sum by ``beyond``."""
    length, tail = len(beyond) + WIDTH, splat(0.0)
    for chunk in range(low // WIDTH, high // WIDTH):
        total = splat(0.0)
        for j in range(len(weights)):
            total += weights[j] * load(y, at + j * length + chunk * WIDTH)
        if chunk * PITCH < len(terms):
            store(terms, place + chunk * PITCH, total)
        tail += total * load(beyond, chunk * WIDTH)
    return tail


@kernel(inner=True)
def take_batch(
    own: Floats,
    origins: Integers,
    chances: Floats,
    factors: Floats,
    y: Floats,
    scaled: int,
    reached: int,
    weights: Floats,
    beyond: Floats,
    last: int,
    terms: Floats,
) -> None:
    """A batch of steps at the counts below ``reached``. If ``last`` is positive, the terms up to it are recorded.

    The steps run through one tile of counts after another, each a chunk behind the last, and so stay in the cache.
    """
    states, work, tails = len(own), 0.0, scratch(_BATCH, splat(0.0), (BATCH,))
    tile = max(_TILE_ENTRIES // (states * WIDTH), 8) * WIDTH
    lag = WIDTH if reached > tile else 0
    for part in range((reached + (BATCH - 1) * lag + tile - 1) // tile):
        for i in range(BATCH):
            low, high = max(part * tile - i * lag, 0), min((part + 1) * tile - i * lag, reached)
            old = WIDTH + i % 2 * states * (len(beyond) + WIDTH)
            if low < high:
                if last:
                    tails[i] += _observe(y, old, weights, beyond, low, high, terms, i * WIDTH)
                step(own, origins, chances, factors, scaled > 0 and low <= scaled, y, old, low, high)
        work = checkpoint(work + BATCH * tile * (states + chances.size))
    for i in range(BATCH if last else 0):
        at, counts = last // WIDTH * PITCH + i * WIDTH, lane_indices() + float(last - last % WIDTH)
        store(terms, at, where_less(counts, last, load(terms, at), 0.0))
        terms[at + last % WIDTH] = lane_sum(tails[i])
