PYTHON ?= python3
NUDGE ?= 1
BIN := .venv/bin
export PATH := $(CURDIR)/$(BIN):$(PATH)
# The tests start hundreds of processes, and each would compile its imports anew.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-long test-nudged lint docs openapi bench

demo: .venv/installed
	$(BIN)/leadline run examples/inventory/study.toml --db demo.db

test: .venv/installed-dev
	$(BIN)/pytest -n 2 --dist worksteal -m "not long"

test-long: .venv/installed-dev
	$(BIN)/pytest -n 2 --dist worksteal -m long

test-nudged: .venv/installed-dev
	$(BIN)/pytest -n 2 --dist worksteal -m "not long" --nudge $(NUDGE) tests/solvers tests/client/optimize

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/installed-dev
	$(BIN)/mkdocs build --strict

openapi: .venv/installed
	$(BIN)/python -m leadline_service.api.app > openapi/openapi.json

bench: .venv/installed-dev
	$(BIN)/pip install --quiet -r benchmarks/requirements.txt
	$(BIN)/python -m benchmarks $(NAME)

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "leadline needs Python 3.11 or later; name one with: make PYTHON=...")'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	@touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[dev]'
	@touch $@ .venv/installed
