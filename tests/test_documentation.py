"""Every code block of the manual and every example runs, and every link leads somewhere."""

import doctest
import re
import runpy
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
EXAMPLES = sorted(path for path in ROOT.glob("examples/*.py") if not path.name.startswith("_"))


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_page(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, names = page.read_text(encoding="utf-8"), {"__name__": "page"}
    for block in re.findall(r"^```python\n(.*?)^```", text, re.DOTALL | re.MULTILINE):
        if block.startswith(">>>"):
            test = doctest.DocTestParser().get_doctest(block, names, page.name, str(page), 0)
            assert not doctest.DocTestRunner().run(test, clear_globs=False).failed
            names = test.globs
        else:
            exec(compile(block, page.name, "exec"), names)
    for target in re.findall(r"\]\((?!https?:)([^)#\s]+\.\w+)[)#]", text):
        assert (page.parent / target).exists(), target


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.name)
def test_example(example, tmp_path, monkeypatch, capsys):
    figure, draws = tmp_path / "figure.png", '"--figure"' in example.read_text(encoding="utf-8")
    monkeypatch.setattr(sys, "argv", [str(example), *(["--figure", str(figure)] if draws else [])])
    runpy.run_path(str(example), run_name="__main__")
    assert figure.stat().st_size if draws else capsys.readouterr().out
