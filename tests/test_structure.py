"""Imports run one way, each decision has its one place, and ``precompile`` leaves no kernel out."""

import ast
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
DURATIONS = "Continuous|Deterministic|Empirical|Exponential|Gamma|Integrated|NoGap|PhaseType|Transform|Uniform"
LAYERS = {
    "fastq": "_processors _bootstrap _forks _kernels _types _accuracy _migration _pickling _cost _arrays _checks "
    "_threads _numerics plotting durations environments _solvers _simulation laws models batch jit fit _precompile "
    "__init__",
    "kernels": "core numerics durations markov forward backward semi_markov passage first_arrival arrivals simulation "
    "fitting batch embedding __init__",
}


@pytest.mark.parametrize("package", LAYERS)
def test_a_layer_imports_only_earlier_ones(package):
    order = LAYERS[package].split()
    for path in (ROOT / package).rglob("*.py"):
        place = path.relative_to(ROOT / package).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if not isinstance(node, ast.Import | ast.ImportFrom) or place == ("_kernels",):
                continue
            module, level = getattr(node, "module", None), getattr(node, "level", 0)
            heads = {name.split(".")[0] for name in ([module] if module else [alias.name for alias in node.names])}
            assert level <= len(place), path
            assert level or not heads & LAYERS.keys(), path
            assert level < len(place) or heads <= {*order[: order.index(place[0]) + 1]}, path


@pytest.mark.parametrize(
    ("pattern", "folders", "allowed"),
    [
        (rf"isinstance\(.*\b({DURATIONS})\b", "", "durations/"),
        (r"_checks import (?!MAX_ORDER$)", "_numerics _solvers _simulation", "nowhere"),
        (r"(?<!class )\b(Markov|SemiMarkov|Backward|AtTime|FirstArrival|Passage)Solver\(", "", "_solvers/choose.py"),
        (r"warn_inaccurate\(", "_numerics _solvers _simulation laws models", "laws/_judge.py"),
        (r"seconds(=| = ).*\b\d[.\d]*e-\d", "", "_cost.py"),
    ],
    ids=["kinds of duration", "checks of input", "choice of a solver", "accuracy warnings", "prices"],
)
def test_a_decision_has_one_place(pattern, folders, allowed):
    paths = [path for folder in folders.split() or [""] for path in (ROOT / "fastq" / folder).rglob("*.py")]
    found = [path for path in paths if re.search(pattern, path.read_text(encoding="utf-8"), re.MULTILINE)]
    assert paths and [path for path in found if allowed not in path.as_posix()] == []


def test_precompile_caches_every_kernel_that_python_calls():
    source = "".join(path.read_text(encoding="utf-8") for path in ROOT.glob("fastq/**/*.py"))
    used = sorted({*re.findall(rf"\b({'|'.join(LAYERS['kernels'].split())})\.(\w+)", source)})
    program = f"""
import fastq
fastq.precompile()
for family, name in {used}:
    if getattr(getattr(getattr(fastq._kernels, family), name, None), "signatures", None) == []:
        print(family, name)
"""
    never_compiles = "import numba.core.compiler; numba.core.compiler.compile_extra = None"
    for text in (program, never_compiles + program):
        done = subprocess.run([sys.executable, "-c", text], cwd=ROOT, capture_output=True, text=True)
        assert (done.returncode, done.stdout) == (0, ""), done.stderr
