"""Numerical inversion of Laplace transforms, each result with an estimate of its error."""

from .line import Inverse, invert_on_line

__all__ = ["Inverse", "invert_on_line"]
