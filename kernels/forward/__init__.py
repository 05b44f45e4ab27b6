"""Forward equations in a Markov environment: laws at a given time, and the stationary ``lattice_moments``.

``uniformize``, ``square`` and ``step_rationally`` all solve y' = y A for a row vector y, whose entries are the states
of the environment at each point of a lattice of orders or counts. They take A by its diagonals: ``rates[o, e]`` is
A[e, e + offsets[o]]. The first ``moves`` diagonals are transitions, which stay within a block of ``block`` entries. The
others are feeds, which lead to later blocks and take nothing from their origin. A[e, e] is ``-outflow[e]``, the sum of
the transitions out of e and of ``slack[e]``. Each kernel reports, for each time and point, the weighted sum of y over
the states.

Three cases have kernels that start from the model itself: ``first_moments`` and ``uniformize_counts`` for one queue in
floats, and ``chebyshev_moments`` for single probabilities of two.
"""

from .chebyshev import chebyshev_moments
from .count_cut import CUT_DROP, needed_counts, peak_load_at
from .count_series import uniformize_counts
from .count_steps import count_rate
from .moment_equations import fill_moment_equations, fill_start, normalise, number_diagonals
from .poisson_sums import RATE_MARGIN
from .rational import FLOAT_RATES, SOLVES_A_STEP, step_in_floats, step_rationally
from .squaring import square
from .uniformization import uniformize
from .variance import first_moments
from .wavefront import lattice_moments
