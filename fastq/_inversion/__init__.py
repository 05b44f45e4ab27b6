"""Numerical inversion of Laplace transforms, each result with an estimate of its error."""

from .contour import LogInverse, invert_on_contour
from .line import Inverse, invert_on_line

__all__ = ["Inverse", "LogInverse", "invert_on_contour", "invert_on_line"]
