"""The transform of a density at complex points, however fast the integrand turns (Filon's idea)."""

import numpy as np
from numpy.polynomial import legendre

from .._kernels import core
from .atoms import blocks
from .quadrature import NODES, POINTS, Panels

_FINE_NODES, _FINE_WEIGHTS = legendre.leggauss(40)
_TO_SERIES = legendre.legvander(NODES, POINTS - 1) * (np.arange(POINTS) + 0.5)
_TO_FINE = legendre.legvander(_FINE_NODES, POINTS - 1).T * _FINE_WEIGHTS
_GENTLE, _STEEP = 1.0, 20.0


def panel_transforms(panels: Panels, masses: core.Floats, s: core.Complexes) -> tuple[core.Complexes, core.Complexes]:
    """The integrals of exp(-s t) and of 1 - exp(-s t) against the polynomials through each panel's Gauss nodes.

    ``masses`` are the probabilities of those nodes. Where z = s × half-width is small, Gauss's rule serves, or a finer
    one. Elsewhere the integrals J(k) of P_k(x) exp(-z (1 + x)) obey J(k + 1) = J(k - 1) + (2 k + 1) J(k) / z.
    """
    series, half = masses @ _TO_SERIES, (panels.high - panels.low) / 2
    rules = [(panels.nodes(NODES), masses), (panels.nodes(_FINE_NODES), series @ _TO_FINE)]
    values, complements = np.empty_like(s), np.empty_like(s)
    for block in blocks(len(s), masses.size):
        points = s[block]
        size = np.outer(np.abs(points), half)
        parts, lacks = np.zeros(size.shape, complex), np.zeros(size.shape, complex) + masses.sum(1)
        alive = (np.outer(points.real, panels.low) < 750) & (size < 1e100)
        for (times, weights), chosen in zip(rules, (size <= _GENTLE, (size > _GENTLE) & (size <= _STEEP)), strict=True):
            point, panel = np.nonzero(alive & chosen)
            exponents = -points[point, None] * times[panel]
            parts[point, panel] = (np.exp(exponents) * weights[panel]).sum(1)
            lacks[point, panel] = -(np.expm1(exponents) * weights[panel]).sum(1)
        point, panel = np.nonzero(alive & (size > _STEEP))
        z = points[point] * half[panel]
        far_end = np.exp(-2 * z)
        previous, current, total = (1 + far_end) / -z, (1 - far_end) / z, np.zeros_like(z)
        for k in range(POINTS):
            total += series[panel, k] * current
            previous, current = current, previous + (2 * k + 1) / z * current
        parts[point, panel] = total * np.exp(-points[point] * panels.low[panel])
        lacks[point, panel] -= parts[point, panel]
        values[block], complements[block] = parts.sum(1), lacks.sum(1)
    return values, complements
