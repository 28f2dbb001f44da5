# Every target makes the environment it needs in .venv.

PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
MODEL ?= problems/truss.qg problems/truss5.dat

.PHONY: example test regress lint wheel bench differential clean

example: $(VENV)/.installed
	$(BIN)/qgsolve $(MODEL) $(ARGS)

test: $(VENV)/.installed-dev
	$(BIN)/python -m pytest $(ARGS)

regress: $(VENV)/.installed
	$(BIN)/python problems/regress.py

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/mypy
	$(BIN)/lint-imports

wheel: $(VENV)/.installed-dev
	rm -rf dist
	$(BIN)/python -m build

bench: $(VENV)/.installed-dev
	$(BIN)/python -m benchmarks.run $(ARGS)

differential: $(VENV)/.installed-dev
	$(BIN)/python -m tests.differential.run --count 20000 $(ARGS)

clean:
	rm -rf .venv build dist *.egg-info .mypy_cache .pytest_cache .ruff_cache .hypothesis

$(VENV)/.installed: pyproject.toml
	test -x $(BIN)/python || $(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable .
	$(BIN)/python -m compileall -q qgsolve
	touch $@

$(VENV)/.installed-dev: $(VENV)/.installed
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[dev]"
	touch $@
