"""Semi-Markov arrivals to an infinite-server queue (Neuts and Chen 1970).

A stream comes as ``routing[a, b]``, the chance that type b follows type a, and ``which[a, b]``, the index of the gap
between them among the distinct durations. Tables of transforms or survival weights have one row for each of those.
"""

from .band import most_departures
from .cutoff import lump_doubtful, markov_cap, mix_types
from .discounted_counts import balance_flows, discounted_flows
from .discounted_moments import discounted_moments
from .epochs import find_epochs, sum_over_epochs
from .levels import eliminate_counts, thin
from .levels_in_floats import eliminate_counts_in_floats, thin_in_floats
from .moments import limit_moments, shifted_moments, step_moments
from .moments_by_scan import limit_moments_by_scan
from .steps import CHUNK, step_counts
