import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastq as fq
from tests.twins.passage import first_example, second_example


@pytest.mark.parametrize("scale", [1, 5, 1000, 100_000])
@pytest.mark.parametrize("function", [first_example, lambda x: math.pow(x - 2, 2) + 1])
def test_stable_interval_lies_between_the_roots(function, scale):
    roots = (5 - math.sqrt(5)) / 2 * scale, (5 + math.sqrt(5)) / 2 * scale
    interval = fq.StateDependentQueue(function, 1, scale=scale).stable_interval()
    assert interval == (math.ceil(roots[0]), math.floor(roots[1]))


@pytest.mark.parametrize(
    ("function", "service_rate", "published"),
    [(first_example, 1, [1.353e15, 3.659e30, 1.485e46]), (second_example, 2, [5.313e13, 5.646e27, 8.999e41])],
)
def test_published_moments(function, service_rate, published):
    assert_allclose(fq.StateDependentQueue(function, service_rate, scale=30).pssp().moments(3)[1:], published, 5e-4)


@pytest.mark.parametrize(
    "function", [lambda x: 1 if x < 3 else 4 + math.sqrt(5 - x), lambda x: 2 - np.sqrt(4 - x) + 2 * (x > 2)]
)
def test_function_need_not_be_defined_beyond_the_interval(function):
    first, last = fq.StateDependentQueue(function, 1, scale=2).stable_interval()
    assert function(first / 2) < first / 2 and function((last + 1) / 2) >= (last + 1) / 2


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda x: 5 + x * x, "no stable interval"),
        (lambda x: math.exp(x), "no stable interval"),
        (lambda x: 1, "stable interval never ends"),
        (lambda x: 5 - x, r"arrival_rate\(5.1\) is -0.0999"),
        (lambda x: np.where(x < 1, 3, np.nan), r"arrival_rate\(1\) is nan"),
        (lambda x: [1, 2], "one rate"),
    ],
)
def test_bad_functions(function, message):
    with pytest.raises(ValueError, match=message):
        fq.StateDependentQueue(function, 1, scale=10).pssp()


def test_bad_arguments():
    with pytest.raises(TypeError, match="arrival_rate"):
        fq.StateDependentQueue(3, 1)
    with pytest.raises(ValueError, match="scale"):
        fq.StateDependentQueue(first_example, 1, scale=0)
    for start, level in [(5, 5), (0, 10**12)]:
        with pytest.raises(ValueError, match="level"):
            fq.StateDependentQueue(first_example, 1).passage_time(start, level)
    with pytest.raises(ValueError, match="count of 3"):
        fq.StateDependentQueue(lambda x: 2 - x, 1).passage_time(0, 9)
