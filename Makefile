PYTHON ?= python3
VENV := $(CURDIR)/.venv
BIN := $(VENV)/bin
# An editable install recompiles on import, for which it needs the build tools on PATH.
export PATH := $(BIN):$(PATH)
PIP := "$(BIN)/python" -m pip install --quiet $(PIP_FLAGS)
PYTEST := "$(BIN)/python" -m pytest
REPORT := "$(BIN)/python" bench/report.py

.PHONY: demo test lint bench bench-long bench-compare bench-save wheel-check sanitize clean
.PHONY: docs docs-figures bench-pages wheel cross-check test-clang test-lowest

demo: .venv/with-plot
	"$(BIN)/neurofast" demo --out demo

test: .venv/with-test
	OPENBLAS_NUM_THREADS=1 $(PYTEST) --numprocesses 2 --dist loadfile --quiet

lint: .venv/with-lint
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/cython-lint" src
	"$(BIN)/mypy"
	"$(BIN)/python" tools/check_imports.py
	"$(BIN)/python" tools/check_docstrings.py

docs: .venv/with-docs
	"$(BIN)/python" -m sphinx --quiet --fail-on-warning --fresh-env docs build/docs
	@echo "The manual is build/docs/index.html"

# Rewrites the pictures and outputs that the pages keep, so that they can be read without a build.
docs-figures: .venv/with-docs
	"$(BIN)/python" docs/_ext/tutorials.py
	"$(BIN)/python" docs/_ext/real_figures.py

# A missed target fails its benchmark, and the table is printed all the same.
bench: .venv/with-bench
	$(PYTEST) bench -m "not long" --benchmark-quiet --tb=line; code=$$?; $(REPORT) table; exit $$code

bench-long: .venv/with-bench
	$(PYTEST) bench -m long --benchmark-quiet --tb=line; code=$$?; \
	$(REPORT) experiments; $(REPORT) table; exit $$code

bench-compare: .venv/with-bench
	$(REPORT) compare

bench-save: .venv/with-bench
	cp bench/out/*.json bench/saved/
	$(MAKE) bench-pages

bench-pages: .venv/with-plot
	"$(BIN)/python" -m bench.pages

wheel-check: .venv/build-tools
	bash .ci/check-wheel

wheel: .venv/with-platforms
	bash .ci/wheel

cross-check: .venv/with-platforms
	"$(BIN)/python" tools/cross_check/run.py

test-clang test-lowest: test-%: .venv/with-platforms
	bash .ci/test-variant $*

sanitize: .venv/with-test
	bash .ci/sanitize

clean:
	rm -rf .venv build dist demo bench/out

.venv/build-tools:
	$(PYTHON) -m venv .venv
	$(PIP) meson-python ninja "Cython>=3.1" numpy scipy build wheel
	touch $@

.venv/with-%: pyproject.toml .venv/build-tools
	$(PIP) --no-build-isolation --editable ".[$*]"
	touch $@
