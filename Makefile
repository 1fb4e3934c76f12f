PYTHON ?= python3
BIN := .venv/bin

.PHONY: run test lint wheel results

run: .venv/.run
	$(BIN)/hscopt compare --out out/compare

test: .venv/.dev
	$(BIN)/pytest -q -n 2 --dist worksteal

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

wheel: .venv/.dev
	.ci/wheel

results: .venv/.run
	$(BIN)/hscopt reproduce --out results
	$(BIN)/python docs/regenerate.py

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.run: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@ .venv/.run
