PYTHON ?= python3
BIN := .venv/bin
PYTEST := $(BIN)/pytest --quiet --numprocesses 2 --dist worksteal
CHECK_PYTHON = $(PYTHON) -c 'import sys; v = sys.version_info[:2]; sys.exit(0 if (3, 11) <= v <= (3, 13) else \
	"opf-assets needs Python 3.11 to 3.13, not %d.%d. Name one, as in: make setup PYTHON=python3.13" % v)'

.PHONY: setup demo test test-services lint docs wheel-check minimums-check lock

setup: .venv/installed

.venv/installed: pyproject.toml requirements.lock
	@$(CHECK_PYTHON)
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint requirements.lock --editable '.[dask,dev,pardiso]'
	touch $@

demo: setup
	$(BIN)/python examples/demo.py

test: setup
	$(PYTEST) -m 'not services'

test-services: setup
	$(PYTEST) -m services

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: setup
	$(BIN)/mkdocs build --config-file .ci/mkdocs.yml

wheel-check: setup
	$(BIN)/python .ci/check_wheel.py

minimums-check: setup
	$(BIN)/python .ci/check_wheel.py --minimums

# Pins the newest versions that pyproject.toml allows.
lock:
	@$(CHECK_PYTHON)
	rm -rf .venv
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable '.[dask,dev,pardiso]'
	$(BIN)/pip list --format freeze --exclude-editable --exclude pip --exclude setuptools > requirements.lock
