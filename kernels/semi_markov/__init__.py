"""Survival weights, and stationary laws in a semi-Markov environment."""

from .atoms import atom_moments, binomial_mixture, emptied_times
from .convolution import convolve
from .moments import moments_during, semi_markov_moments
from .phase_type import (
    phase_moments,
    phase_survival,
    phase_survival_discounted,
    phase_transforms_complex,
    phase_transforms_real,
)
from .slots import absorb_levels, close_levels, mix_levels
from .survival import descend, lower_row
from .transitions import count_transitions
