"""The sums of numerical Laplace inversion."""

from .trapezoid import contour_sums
