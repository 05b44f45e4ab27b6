"""Many models at once, with lanes across models."""

from .moments import moments
from .probabilities import probabilities
