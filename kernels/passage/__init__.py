"""Upward passage times of a birth-death chain, whose level is ``len(birth)``, and first arrivals."""

from .cumulants import passage_cumulants
from .epochs import SAME_EPOCH, list_epochs, running_sojourns
from .excess import exponential_excess
from .first_arrival import Jumps, first_arrival_moments, first_arrival_transforms
from .moments import log_passage_moments, lowest_reachable, passage_moments, scratch_size
from .transform import log_transform
