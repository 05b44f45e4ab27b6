"""Whether every entry law is Poisson.

It is so exactly when the random mean has one value a[i] on entry to each state i: when a sojourn in j surely takes a[j]
to a[i] wherever i can follow j. Theorem 13 of Hellings, Mandjes and Blom (2012) names only some of these cases.
"""

import numpy as np

from ..._accuracy import FEW_ROUNDINGS, MANY_ROUNDINGS
from ..._numerics import Extended
from ..model import Queues
from .moments import entry_and_exit_moments
from .queue import RecurrentQueue


def is_poisson_on_entry(model: Queues) -> bool:
    """The criterion, up to rounding of the inputs."""
    recurrent = model.environment.recurrent
    arrivals, service = model.arrival_rates[recurrent], model.service_rates[recurrent]
    if model.keeps_rates and arrivals.any() and np.ptp(service) > 10 * FEW_ROUNDINGS * service.max():
        return False  # the random mean is then fixed only if the environment changes nothing
    model._replace(keeps_rates=False).require_stationary_law()
    if arrivals[service == 0].sum() == 0:
        loads = Extended.of(arrivals[service > 0]) / service[service > 0]
        if _agree(loads, loads[0], loads[0]):
            return True
    return bool(model.environment.sojourns) and _holds(RecurrentQueue.of(model, "entry", int(recurrent[0])))


def _agree(left: Extended, right: Extended, scale: Extended) -> bool:
    return bool(np.all((abs(left - right) - scale * MANY_ROUNDINGS).mantissa <= 0))


def _means(queue: RecurrentQueue, center: float) -> tuple[Extended, Extended]:
    """The mean counts on entry to each state and on exit from it, less ``center``."""
    means = entry_and_exit_moments(queue, 1, center)[:, :, 1] / queue.embedded
    return means[0], means[1]


def _holds(queue: RecurrentQueue) -> bool:
    random = ~np.array(queue.fixed)
    if (random & (queue.loads == np.inf)).any():
        return False
    entering, leaving = _means(queue, 0.0)
    at_load = random & (queue.service > 0)  # a random time changes the mean at random, unless it is the load already
    if not _agree(entering[at_load], Extended.of(queue.loads[at_load]), entering[at_load]):
        return False
    before, after = np.nonzero(queue.routing[0])
    if not _agree(leaving[before], entering[after], entering[after]):
        return False
    # After very short sojourns all means agree to rounding. Their offsets from one of them still tell them apart.
    center = float(entering[0].to_float())
    entering, leaving = _means(queue, center)
    times = np.array([min(sojourn.mean(), 1e300) for sojourn in queue.sojourns])
    with np.errstate(over="ignore"):
        steps = (queue.arrivals + center * queue.service) * np.minimum(times, 1 / np.maximum(queue.service, 1e-300))
    scale = Extended.of(steps.sum()) + abs(entering[after])
    return _agree(leaving[before], entering[after], scale)
