"""Survival weights, and stationary laws in a semi-Markov environment."""

from .atoms import atom_moments, binomial_mixture, emptied_times
from .phase_type import phase_moments, phase_survival, phase_transforms_complex, phase_transforms_real
from .survival import lower_row
