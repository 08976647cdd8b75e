PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.DEFAULT_GOAL := demo
.PHONY: demo test test-slow lint benchmarks clean

$(VENV)/.installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable .
	$(BIN)/python -m compileall -q psigrid symbolic codegen models solvers
	touch $@

$(VENV)/.developing: $(VENV)/.installed
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@

demo: $(VENV)/.installed
	$(BIN)/psigrid landscape ieee14 --max-removals 7 --out out/demo
	@echo "The energy levels are drawn in out/demo/levels.png"

test: $(VENV)/.developing
	$(BIN)/pytest -n auto -m 'not slow'

test-slow: $(VENV)/.developing
	$(BIN)/pytest -n auto -m slow

lint: $(VENV)/.developing
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	MYPY=$(abspath $(BIN))/mypy sh .ci/typecheck

benchmarks: $(VENV)/.installed
	$(BIN)/python benchmarks/run.py

clean:
	rm -rf $(VENV) build dist out *.egg-info
