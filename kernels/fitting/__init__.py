"""Likelihoods of counts and of binned arrivals."""

from .forward_backward import forward_backward
from .telegraph_likelihood import telegraph_likelihood
