PYTHON ?= python3
BIN = .venv/bin
FLOORS = .venv/floors

# There are three workers for two cores, since many tests wait for a queue, a browser or a kernel
# that another process is compiling. Files start in the order that tests/conftest.py gives them.
PARALLEL = --numprocesses 3 --dist loadfile --no-loadscope-reorder

# The tests that use each library in all the ways that we do, and that compile each job's kernels.
FLOOR_TESTS = tests/cli tests/compilation tests/ensemble tests/io tests/seismic \
	tests/cluster/test_job_scripts.py tests/cluster/test_workers.py \
	tests/methods/custom/test_functions.py tests/methods/migration/test_operator.py \
	tests/gathers/test_datum.py tests/methods/refraction \
	tests/releases tests/runs/test_convert.py tests/test_signatures.py tests/views/test_session.py

# Or each of the tests' many processes would compile every module that it imports.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: install demo quick test floors lint format benchmarks

install: .venv/installed

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@

demo: install
	$(BIN)/seisanneal demo --overwrite

quick: install
	$(BIN)/pytest $(PARALLEL) --quiet -m "not slow"

test: install
	$(BIN)/pytest $(PARALLEL) --quiet

# The lowest versions that pyproject.toml allows. Another numba would overwrite our compiled code.
floors: export NUMBA_CACHE_DIR = $(CURDIR)/$(FLOORS)/numba
floors: install
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(FLOORS)
	$(BIN)/uv pip compile --quiet --python $(FLOORS) --resolution lowest-direct pyproject.toml \
		--output-file $(FLOORS)/lowest.txt
	$(BIN)/uv pip install --quiet --python $(FLOORS) --constraint $(FLOORS)/lowest.txt --editable ".[test]"
	cd $(FLOORS) && bin/seisanneal demo
	$(FLOORS)/bin/pytest --quiet -m "not slow" -k "not format-1.tar and not a06d224" $(FLOOR_TESTS)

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
	for name in scan engine jobs first_run scaling migration refraction reading spikes impedance statics layers layers_waves schedules unseen functions dashboard; do $(BIN)/python benchmarks/$$name.py || exit; done
