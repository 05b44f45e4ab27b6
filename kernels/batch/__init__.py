"""Many models at once, with lanes across models."""

from .moments import moments
from .ordering import order_by_load
from .probabilities import probabilities
