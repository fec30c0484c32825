PYTHON ?= python3
BIN = .venv/bin

.PHONY: install demo test lint format benchmarks

install: .venv/installed

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@

demo: install
	$(BIN)/seisanneal demo --overwrite

test: install
	$(BIN)/pytest --numprocesses 2 --dist loadfile --quiet

lint: install
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

format: install
	$(BIN)/ruff check --fix
	$(BIN)/ruff format

benchmarks: install
	$(BIN)/pip install --quiet --editable ".[benchmarks]"
	for name in scan engine jobs scaling spikes layers schedules; do $(BIN)/python benchmarks/$$name.py || exit; done
