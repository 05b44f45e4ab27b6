"""Passage times of a birth-death process, up to the level ``len(birth)``."""

from .cumulants import passage_cumulants
from .distribution import PASSAGE, log_distribution, quantiles
from .excess import exponential_excess
from .inversion import transform_noise
from .moments import log_passage_moments, lowest_reachable, passage_moments, scratch_size
from .rates import log_chances, rate_range
from .transform import log_transform
