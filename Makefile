# Each target first sets up what it needs, in a virtual environment of its own.
PYTHON ?= python3
VENV ?= .venv
RUN := $(VENV)/bin/python

.PHONY: demo test test-bounds lint bench bench-save bench-check bench-compare bench-counts bench-counts-save clean

demo: $(VENV)/.transform
	$(RUN) -m examples.demo

test: $(VENV)/.test
	$(RUN) -m pytest -n auto --maxprocesses 4

test-bounds: $(VENV)/.test
	NUMBA_BOUNDSCHECK=1 NUMBA_CACHE_DIR=$(abspath $(VENV))/bounds-cache $(RUN) -m pytest -n auto --maxprocesses 4

lint: $(VENV)/.lint
	$(RUN) -m ruff check .
	$(RUN) -m ruff format --check .
	$(RUN) -m mypy

bench: $(VENV)/.test
	$(RUN) -m pytest bench --benchmark-quiet

bench-save: $(VENV)/.test
	$(RUN) -m pytest bench --benchmark-quiet --save-ratios

bench-check: $(VENV)/.test
	$(RUN) -m pytest bench --benchmark-disable

# make passes BASE and ONLY on in the environment, where the shell leaves a pattern's characters alone.
bench-compare: $(VENV)/.test
	$(RUN) -m bench compare "$${BASE:-HEAD}" --only "$$ONLY"

bench-counts: $(VENV)/.test
	$(RUN) -m bench counts --only "$$ONLY"

bench-counts-save: $(VENV)/.test
	$(RUN) -m bench counts --save

clean:
	rm -rf $(VENV) build dist *.egg-info .benchmarks .mypy_cache .pytest_cache .ruff_cache
	find . -name __pycache__ -prune -exec rm -rf {} +

$(RUN):
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "fastq needs Python 3.11 or later: make PYTHON=...")'
	$(PYTHON) -m venv $(VENV)

# One stamp file for each extra in pyproject.toml.
$(VENV)/.%: pyproject.toml | $(RUN)
	$(RUN) -m pip install --quiet --disable-pip-version-check --editable ".[$*]"
	@touch $@
