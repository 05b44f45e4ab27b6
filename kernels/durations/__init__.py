"""Transforms, moments and survival weights of durations."""

from .ascending import block_length, fill_extended_block, keep_extended_rows, kept_size
from .atoms import atom_transforms, binomial_mixture, emptied_times, normalised_weights
from .gamma import extended_decays, float_decays, gamma_exponents, gamma_transforms
from .gamma_rule import gamma_rule
from .phase_type import phase_band, phase_complex_lst, phase_moments, phase_real_lst, phase_survival
from .survival import descend, lower_row
