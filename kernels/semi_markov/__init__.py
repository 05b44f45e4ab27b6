"""Stationary laws in a semi-Markov environment."""

from .counts import add_arrivals, uniformize_extended, uniformize_in_floats
from .extrapolation import SPARE_ROWS, extrapolate
from .lifting import FAINT_BITS
from .loads import find_loads
from .moments import SMALLEST_BITS, during_extended, during_in_floats, moments_extended, moments_in_floats
from .refill import mix_levels, mix_levels_in_floats, refill_extended, refill_in_floats
from .slots import absorb_levels, close_levels
from .sweeps import carried_means, mix_laws, replace_law, reverse_jumps
from .thinning import fixed_fates, thin, thinning_tables
from .transitions import count_transitions
from .truncation import last_accurate
from .variance import mean_and_variance
