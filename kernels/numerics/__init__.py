"""Tools that know no queue: series, conversions of moments, Poisson tails, epochs, Laplace inversion, quantiles."""

from .convolution import convolve
from .epochs import SIMULTANEOUS
from .limits import MOST_DECAY, NEGLIGIBLE, NEGLIGIBLE_DROP, ROUNDING
from .logarithm import logarithm
from .panels import POINTS, judge_panels, panel_sums
from .poisson import poisson_cutoff, poisson_probabilities
from .power_sums import power_sums
from .quantile import QUANTILE_SEARCH, advance_searches, open_searches
from .series import charlier_to_central, cumulant_recursion, over_factorials, power_series
from .tails import quantiles, tails
from .triangle import triangle
