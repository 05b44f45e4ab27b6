"""What is public is promised for good: public_api.txt may gain lines and optional arguments, and lose nothing."""

import doctest
import inspect
from pathlib import Path

import numpy as np
import pytest

import fastq as fq

ROOT = Path(__file__).parent.parent
MADE_BY_FASTQ = {
    "ArrivalFit",
    "CountLaw",
    "GaussianLimit",
    "JointLaw",
    "SamplePath",
    "TelegraphFit",
    "TelegraphFits",
    "TimeLaw",
}


def public(module=fq, prefix=""):
    for name in module.__all__:
        value = getattr(module, name)
        if inspect.ismodule(value):
            yield from public(value, f"{name}.")
            continue
        yield prefix + name, getattr(value, "py_func", value)
        if inspect.isclass(value) and not issubclass(value, Warning):
            yield from ((f"{name}.{member}", getattr(value, member)) for member in dir(value) if member[0] != "_")


PUBLIC = dict(public())
CALLABLES = {}  # an inherited method appears once
for name, value in PUBLIC.items():
    if callable(value):
        CALLABLES.setdefault(value, name)


def signature(name, value):
    if not callable(value) or name in MADE_BY_FASTQ or value is fq.AccuracyWarning:
        return name
    parameters = inspect.signature(value).parameters.values()
    return f"{name}{inspect.Signature([p.replace(annotation=p.empty) for p in parameters if p.name != 'self'])}"


def test_names_and_signatures_are_pinned():
    pinned = (ROOT / "tests" / "public_api.txt").read_text(encoding="utf-8").splitlines()
    assert [signature(*item) for item in PUBLIC.items()] == pinned


def test_every_name_is_documented():
    page = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    assert [
        name for name, value in PUBLIC.items() if name.split(".")[-1] not in page or not inspect.getdoc(value)
    ] == []


@pytest.mark.parametrize("name", CALLABLES.values())
def test_example(name):
    test = doctest.DocTestParser().get_doctest(inspect.getdoc(PUBLIC[name]), {"fq": fq, "np": np}, name, None, 0)
    assert test.examples
    assert not doctest.DocTestRunner().run(test).failed
