"""Names that every docstring example may use."""

import numpy as np
import pytest

import fastq as fq


@pytest.fixture(autouse=True)
def _doctest_names(doctest_namespace):
    doctest_namespace.update(fq=fq, np=np)
