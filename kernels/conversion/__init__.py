"""Conversions among the kinds of moments."""

from .series import charlier_to_central, cumulant_recursion, power_series
from .triangle import triangle
