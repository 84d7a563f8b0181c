PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test reports

demo: .venv/installed
	$(BIN)/faultwave validate one-phase-open

test: .venv/installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/pytest -q -n auto

reports: .venv/installed
	rm -f reports/*/figures/*.svg
	$(BIN)/faultwave validate $(sort $(basename $(notdir $(wildcard faultwave/examples/*.toml)))) --format md -o reports

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/installed-test: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[test]"
	touch $@ .venv/installed
