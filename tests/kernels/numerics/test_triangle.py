"""The triangle in lanes, against the same recurrence in whole numbers."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

from fastq._numerics import Extended
from fastq.laws._arithmetic import ExactArithmetic, ExtendedArithmetic


@pytest.mark.parametrize("factor", [{"per_index": 1}, {"per_row": 1}, {"constant": 3}, {"constant": 2**300}], ids=str)
@pytest.mark.parametrize("length", [*range(1, 11), 16, 17, 32, 33, 41, 150])
def test_every_shape_of_segments_and_margins(length, factor):
    rows = np.random.default_rng(length).integers(1, 1000, (3, length))
    rows[1, 3::7] = 0  # rows with exponents, which leave their rubbish to the next sequence
    floats = {name: float(value) for name, value in factor.items()}
    got = ExtendedArithmetic().triangle(Extended.of(rows), **floats).log()
    exact = [list(map(math.log, ExactArithmetic().triangle(row.astype(object), **factor))) for row in rows]
    assert_allclose(got, exact, rtol=5e-16, atol=1e-14)
