PYTHON ?= python3
VENV := $(CURDIR)/.venv
# An editable install recompiles on import, for which it needs the build tools on PATH.
export PATH := $(VENV)/bin:$(PATH)
PIP := $(VENV)/bin/python -m pip install --quiet
PYTEST := $(VENV)/bin/python -m pytest

.PHONY: demo test lint clean

demo: .venv/with-plot
	$(VENV)/bin/neurofast demo --out demo

test: .venv/with-test
	$(PYTEST)

lint: .venv/with-lint
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/cython-lint src
	$(VENV)/bin/mypy

clean:
	rm -rf .venv build dist demo bench/out

.venv/build-tools:
	$(PYTHON) -m venv $(VENV)
	$(PIP) meson-python ninja Cython numpy scipy
	touch $@

.venv/with-%: pyproject.toml .venv/build-tools
	$(PIP) --no-build-isolation --editable ".[$*]"
	touch $@
