PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo quick test lowest lint

demo: .venv/.product
	$(BIN)/tunnelwatch prepare
	$(BIN)/tunnelwatch demo $(ARGS)

quick: .venv/.dev
	$(BIN)/tunnelwatch prepare
	$(BIN)/pytest --numprocesses=2 -m "not slow" --hypothesis-profile=quick $(ARGS)

test: .venv/.dev
	$(BIN)/tunnelwatch prepare
	$(BIN)/pytest --numprocesses=auto --maxprocesses=4 $(ARGS)

lowest:
	PYTHON=$(PYTHON) .ci/lowest

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

.venv/.product: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Tunnelwatch needs Python 3.11 or newer: name one with PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable .
	@touch $@

.venv/.dev: .venv/.product
	$(BIN)/pip install --quiet --editable '.[dev]'
	@touch $@
