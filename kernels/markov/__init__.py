"""Stationary laws in a Markov environment: Markov-modulated Poisson arrivals, or a Markovian arrival process."""

from .cutoff import drift_cutoff, is_far, peak_load
from .levels import STORED_ENTRIES, probabilities_extended, probabilities_in_floats
from .mixing import mixed_poisson
from .moments import mean_and_variance, moments_extended
from .moments_by_scan import moments_by_scan
from .moments_by_sweeps import moments_by_sweeps
from .moments_in_lanes import moments_in_lanes
from .quantile import stationary_quantile
from .stationary import stationary
from .structure import FLOAT_SPAN, ROUNDED_ZERO, complete_generator, inspect_generator, is_ordinary
