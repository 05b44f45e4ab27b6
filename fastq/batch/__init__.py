"""Stationary laws of many Markov-modulated queues at once, with vector lanes across models and threads across blocks.

Every function takes

generators : array_like, shape (..., states, states), or a SciPy sparse matrix that serves all
arrival_rates, service_rates : array_like, shape (..., states), or a scalar that serves all

The leading axes broadcast, and lead the result. A Dask array among them makes the result a lazy Dask array. Working
memory does not grow with the batch, and a bad model's error names its index.
"""

from ._api import log_moments, logpmf, moments, pmf

__all__ = ["log_moments", "logpmf", "moments", "pmf"]
