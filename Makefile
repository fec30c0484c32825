PYTHON ?= python3
BIN = .venv/bin
FLOORS = .venv/floors

.PHONY: install demo quick test floors lint format benchmarks

install: .venv/installed

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@

demo: install
	$(BIN)/seisanneal demo --overwrite

quick: install
	$(BIN)/pytest --numprocesses 2 --dist loadfile --quiet -m "not slow"

test: install
	$(BIN)/pytest --numprocesses 2 --dist loadfile --quiet

# The lowest versions that pyproject.toml allows. Another numba would overwrite our compiled code.
floors: export NUMBA_CACHE_DIR = $(CURDIR)/$(FLOORS)/numba
floors: install
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(FLOORS)
	$(BIN)/uv pip compile --quiet --python $(FLOORS) --resolution lowest-direct pyproject.toml \
		--output-file $(FLOORS)/lowest.txt
	$(BIN)/uv pip install --quiet --python $(FLOORS) --constraint $(FLOORS)/lowest.txt \
		--compile-bytecode --editable ".[test]"
	cd $(FLOORS) && bin/seisanneal demo
	$(FLOORS)/bin/pytest --quiet -m "not slow"

lint: install
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

format: install
	$(BIN)/python -m seisanneal.api._stub
	$(BIN)/ruff check --fix-only
	$(BIN)/ruff format

benchmarks: install
	$(BIN)/pip install --quiet --editable ".[benchmarks]"
	for name in scan engine jobs first_run scaling spikes impedance statics layers layers_waves schedules unseen functions dashboard; do $(BIN)/python benchmarks/$$name.py || exit; done
