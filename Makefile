PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
LOWEST = build/lowest

.DEFAULT_GOAL := demo
.PHONY: demo test test-slow test-lowest lint docs benchmarks clean

$(VENV)/.installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable .
	$(BIN)/python -m compileall -q psigrid symbolic codegen models solvers
	touch $@

$(VENV)/.extra-%: $(VENV)/.installed
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	touch $@

demo: $(VENV)/.installed
	$(BIN)/psigrid landscape ieee14 --max-removals 7 --out out/demo
	@echo "The energy levels are drawn in out/demo/levels.png"

test: $(VENV)/.extra-test
	$(BIN)/pytest -n auto -m 'not slow'

test-slow: $(VENV)/.extra-dev
	$(BIN)/pytest -n auto -m slow

$(LOWEST)/.installed: pyproject.toml .ci/lowest.py
	$(PYTHON) -m venv --clear $(LOWEST)
	$(LOWEST)/bin/python .ci/lowest.py compiler dask html test > $(LOWEST)/versions.txt
	$(LOWEST)/bin/python -m pip install --quiet --requirement $(LOWEST)/versions.txt --editable . playwright
	touch $@

test-lowest: $(LOWEST)/.installed
	$(LOWEST)/bin/pytest -n auto -m 'not slow'
	$(LOWEST)/bin/pytest -m slow -k 'test_zig or test_dask or test_replay'

lint: $(VENV)/.extra-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	MYPY=$(abspath $(BIN))/mypy sh .ci/typecheck

docs: $(VENV)/.extra-docs
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env docs build/site

benchmarks: $(VENV)/.extra-benchmarks
	$(BIN)/python benchmarks/run.py

clean:
	rm -rf $(VENV) build dist out *.egg-info
