PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint bench

demo: .venv/has-runtime
	$(BIN)/python examples/quickstart.py

test: .venv/has-test
	$(BIN)/python -m pytest -q -n auto --maxprocesses 4

lint: .venv/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: .venv/has-runtime
	for name in speed scaling memory peers; do $(BIN)/python benchmarks/$$name.py || exit; done

.venv/has-runtime: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install -q --no-compile -e .
	touch $@

.venv/has-%: .venv/has-runtime
	$(BIN)/python -m pip install -q --no-compile -e ".[$*]"
	touch $@
