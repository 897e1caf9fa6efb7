PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install -q --no-compile
# Packages are compiled on their first import, and must not be again on each later one.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint docs bench

demo: .venv/has-fast
	$(BIN)/python examples/quickstart.py

test: .venv/has-fast .venv/has-test
	$(BIN)/python -m pytest -q -n auto --maxprocesses 4 --dist worksteal -m "not slow"

lint: .venv/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/python .ci/check_doc_types.py

docs: .venv/has-docs
	$(BIN)/python -m sphinx -q -W --keep-going -E docs build/site
	@echo "The manual is at build/site/index.html"

bench: .venv/has-fast
	for name in everyday speed whole_paths exits densities scaling memory peers alarms interval_coverage; do $(BIN)/python benchmarks/$$name.py || exit; done

.venv/has-runtime: pyproject.toml
	$(PYTHON) -m venv .venv
	$(INSTALL) -e .
	touch $@

.venv/has-fast: .venv/has-runtime
	$(INSTALL) --only-binary llvmlite -e ".[fast]" \
		|| echo "llvmlite cannot be installed here, so levyeps runs on NumPy alone, more slowly."
	touch $@

.venv/has-%: .venv/has-runtime
	$(INSTALL) -e ".[$*]"
	touch $@
