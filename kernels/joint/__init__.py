"""Several queues in one Markov environment."""

from .convolution import convolve
from .wavefront import lattice_moments
