"""Moves eight models into lanes."""

from ..core import WIDTH, Floats, Numbers, as_floats, kernel
from ..markov.structure import is_generator, is_ordinary_rate


@kernel(inner=True)
def gather(
    generators: Floats,
    arrivals: Floats,
    service: Floats,
    tolerance: float,
    first: int,
    rates: Numbers,
    vectors: Numbers,
    done: Numbers,
) -> None:
    """Put the models from ``first`` on into ``rates``, and their arrival and service rates into ``vectors[0]`` and
    ``vectors[1]``. The last model fills any spare lanes. ``done`` says which are valid and of ordinary size.
    """
    size, matrices, rows = generators.shape[1], as_floats(rates), as_floats(vectors)
    for lane in range(WIDTH):
        model = min(first + lane, len(generators) - 1)
        valid, served = is_generator(generators[model], tolerance), False
        for i in range(size):
            rows[0, i, lane], rows[1, i, lane] = arrivals[model, i], service[model, i]
            valid &= is_ordinary_rate(arrivals[model, i]) & is_ordinary_rate(service[model, i])
            served |= service[model, i] > 0
            for j in range(size):
                matrices[i, j, lane] = rate = generators[model, i, j] if i != j else 0.0
                valid &= is_ordinary_rate(rate)
        done[model] = valid & served
