# Every target makes the environment it needs in .venv.

PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
MODEL ?= problems/truss.qg problems/truss5.dat
# Not xdist's `auto`, which counts cores that this process may not use. nproc would obey OMP_NUM_THREADS.
JOBS ?= $(shell env -u OMP_NUM_THREADS nproc 2>/dev/null || echo auto)
PYTEST = $(BIN)/python -m pytest --numprocesses $(JOBS) --dist worksteal
QUICK_TESTS := tests/model tests/kernel/terms tests/kernel/test_duals.py tests/kernel/test_verdict.py \
	tests/formats/test_qg_statements.py tests/formats/test_nl_reader.py tests/reductions/choices/test_choice_models.py \
	tests/techniques/reduce/test_each_by_name.py tests/solving/test_edge_models.py tests/report \
	tests/api/test_library.py tests/command/test_command_line.py
LOWEST_TESTS := tests/api/test_dependencies.py tests/backends/test_local_solvers.py tests/model tests/report \
	tests/command/test_command_line.py tests/command/test_process.py tests/command/test_sweeps.py

.PHONY: example test quick lowest regress lint wheel bench differential clean

example: $(VENV)/.installed
	$(BIN)/qgsolve $(MODEL) $(ARGS)

test: $(VENV)/.installed-dev
	$(PYTEST) $(ARGS)

quick: $(VENV)/.installed-dev
	$(PYTEST) -q $(QUICK_TESTS) $(ARGS)

# A few tests, which reach every dependency, on the lowest versions that pyproject.toml admits.
lowest: build/lowest/.installed
	build/lowest/bin/python -m pytest -q $(LOWEST_TESTS)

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

build/lowest/.installed: pyproject.toml
	$(PYTHON) -m venv --clear build/lowest
	$(PYTHON) .ci/lowest.py > build/lowest/requirements.txt
	build/lowest/bin/python -m pip install --quiet --disable-pip-version-check --no-compile \
		--requirement build/lowest/requirements.txt --editable . pytest
	touch $@
