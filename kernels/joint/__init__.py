"""Several queues in one Markov environment."""

from .convolution import convolve
from .logarithm import logarithm
from .paths import follow_paths
from .wavefront import lattice_moments
