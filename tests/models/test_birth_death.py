import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastq as fq


@pytest.mark.parametrize(
    ("birth", "death", "message"),
    [
        ([1, -1, 1], [0, 1, 1], r"birth_rates\[1\]"),
        ([1, 1], [0, np.nan], r"death_rates\[1\]"),
        ([1, 1], [1, 1], r"death_rates\[0\]"),
        ([1, 1], [0], "death_rates has shape"),
        ([], [], "birth_rates has shape"),
    ],
)
def test_bad_rates(birth, death, message):
    with pytest.raises(ValueError, match=message):
        fq.BirthDeath(birth, death)


@pytest.mark.parametrize(("start", "level", "message"), [(0, 9, "level"), (2, 2, "level"), (-1, 2, "start")])
def test_bad_passages(start, level, message):
    with pytest.raises(ValueError, match=message):
        fq.BirthDeath([1, 1, 1], [0, 1, 1]).passage_time(start, level)


def test_rates_out_of_range_and_oversized_orders_are_refused():
    with pytest.raises(ValueError, match="unit of time"):
        fq.BirthDeath([1, 1e-200], [0, 1]).passage_time(0, 2)
    with pytest.raises(ValueError, match="lower order"):
        fq.BirthDeath(np.ones(10**6), np.zeros(10**6)).passage_time(0, 10**6).log_moments(10**6)


def test_input_is_copied_and_states_above_the_level_do_not_matter():
    birth = np.array([2.0, 2.0, 0.0])
    chain = fq.BirthDeath(birth, [0, 1, 2])
    birth[:] = 7
    assert_allclose(chain.passage_time(0, 2).mean(), 1.25, rtol=1e-15)
    with pytest.raises(ValueError, match="read-only"):
        chain.birth_rates[0] = 1
