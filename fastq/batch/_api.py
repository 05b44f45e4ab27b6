"""The four batch functions."""

from functools import partial

from .._checks import moment_order, one_of, whole_number
from .._cost import EXTENDED_STEP, VECTOR_STEP
from .._kernels import core
from ..laws.conversion import CENTERED_KINDS, POSITIVE_KINDS
from ..laws.count import CountLaw
from ._arguments import Array, Arrays
from ._block import Block
from ._spread import Job, spread


def _fill_moments(kind: str, log: bool, block: Block, out: core.Floats) -> None:
    if kind == "factorial" and not log and block.fill_factorial_moments(out):
        return
    law = CountLaw(block, "a block of models")
    out[:] = (law.log_moments if log else law.moments)(out.shape[1] - 1, kind)


def _moments_job(order: int, kind: str, log: bool) -> Job:
    one_of(kind, "kind", POSITIVE_KINDS + (() if log else CENTERED_KINDS))
    order, price = moment_order(order), 10 * EXTENDED_STEP if kind in CENTERED_KINDS else VECTOR_STEP * (kind == "raw")
    return Job(partial(_fill_moments, kind, log), order + 1, price * order**2 / 2)


def _pmf_job(max_count: int, log: bool) -> Job:
    return Job(partial(Block.fill_pmf, log=log), whole_number(max_count, "max_count", maximum=10**8) + 1, entry_bytes=8)


def moments(generators: Arrays, arrival_rates: Arrays, service_rates: Arrays, order: int, kind: str = "raw") -> Array:
    """The moments of orders 0..order of each model's stationary count, along the last axis.

    Parameters
    ----------
    generators : array_like, shape (..., states, states)
    arrival_rates, service_rates : array_like, shape (..., states), or scalar
    order : int
    kind : {"raw", "central", "standardized", "cumulant", "factorial", "binomial"}

    Examples
    --------
    >>> fq.batch.moments([[-1, 1], [3, -3]], [[0, 40], [0, 4]], 1, 2)
    array([[  1. ,  10. , 170. ],
           [  1. ,   1. ,   2.6]])
    """
    return spread(_moments_job(order, kind, log=False), generators, arrival_rates, service_rates)


def log_moments(
    generators: Arrays, arrival_rates: Arrays, service_rates: Arrays, order: int, kind: str = "raw"
) -> Array:
    """Natural logs of ``moments``, finite at any order, for the kinds "raw", "factorial" and "binomial".

    Examples
    --------
    >>> fq.batch.log_moments([[0]], [[2], [10]], 1, 1000, "factorial")[:, -1].round(3)
    array([ 693.147, 2302.585])
    """
    return spread(_moments_job(order, kind, log=True), generators, arrival_rates, service_rates)


def pmf(generators: Arrays, arrival_rates: Arrays, service_rates: Arrays, max_count: int) -> Array:
    """P(N = 0), ..., P(N = max_count) for each model's stationary count, along the last axis.

    Parameters
    ----------
    generators : array_like, shape (..., states, states)
    arrival_rates, service_rates : array_like, shape (..., states), or scalar
    max_count : int
        The largest count asked for. It is no truncation: the values do not depend on it.

    Examples
    --------
    >>> fq.batch.pmf([[0]], [[1], [2]], 1, 2).round(4)
    array([[0.3679, 0.3679, 0.1839],
           [0.1353, 0.2707, 0.2707]])
    """
    return spread(_pmf_job(max_count, log=False), generators, arrival_rates, service_rates)


def logpmf(generators: Arrays, arrival_rates: Arrays, service_rates: Arrays, max_count: int) -> Array:
    """Natural logs of ``pmf``, finite far below 1e-308.

    Examples
    --------
    >>> fq.batch.logpmf([[0]], [[1], [2000]], 1, 1).round(3)
    array([[-1.000000e+00, -1.000000e+00],
           [-2.000000e+03, -1.992399e+03]])
    """
    return spread(_pmf_job(max_count, log=True), generators, arrival_rates, service_rates)
