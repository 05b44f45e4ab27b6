import numpy as np
import pytest

from fastq._numerics.inversion.real_axis import nearest_pole, saddle_entries


@pytest.mark.parametrize("pole", [1e-300, 0.1, 7.0])
def test_the_pole_is_found_to_the_last_digit(pole):
    assert nearest_pole(lambda s: s.real <= -pole, 10.0) == pole
    assert nearest_pole(lambda s: s.real <= -pole, pole / 2) == pole / 2


def test_saddle_entries_against_trying_each():
    points, times = np.geomspace(0.01, 100, 30), np.geomspace(1e-3, 1e4, 50)
    heights = np.where(points < 80, -3 * np.log(points), np.inf)
    with np.errstate(invalid="ignore"):
        entries, _ = saddle_entries(np.diff(points), heights, times)
    assert entries.tolist() == (heights + np.outer(times, points)).argmin(1).tolist()
