PYTHON ?= $(shell command -v python3.11 || command -v python3)
BIN := .venv/bin

.PHONY: run test lint bench

run: .venv/installed
	$(BIN)/ltl-bridge solve bridge/examples/surveillance.yaml

test: .venv/installed-dev
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist loadgroup

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# Rows that the tables have are kept. Delete benchmarks/results-* to measure again.
bench: .venv/installed-dev
	$(BIN)/ltl-bridge bench benchmarks/targets.yaml -o benchmarks/results-targets.csv --plot benchmarks/results-targets.png
	$(BIN)/ltl-bridge bench benchmarks/comparison.yaml -o benchmarks/results-comparison.csv --plot benchmarks/results-comparison.png
	$(BIN)/python -m benchmarks.tables
	$(BIN)/python -m benchmarks.operations

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@ .venv/installed
