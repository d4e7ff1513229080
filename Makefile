PORT ?= 8000
PYTHON ?= $(firstword $(shell for p in python3.11 python3.12 python3.13 python3; do \
	$$p -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && echo $$p && break; done))
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check
export HMOEA_HOME ?= $(CURDIR)/.hmoea

.PHONY: run test lint

run: .venv/installed
	@exec $(BIN)/python -m hmoea_site serve --port $(PORT)

test: .venv/installed-dev
	$(BIN)/python -m pytest $(ARGS)

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache
	$(BIN)/mypy
	$(BIN)/python manage.py makemigrations --check --dry-run

$(BIN)/pip:
	@test -n "$(PYTHON)" || { echo "hmoea needs Python 3.11 or later: make PYTHON=/path/to/python"; exit 1; }
	$(PYTHON) -m venv .venv

# Numba compiles while pip installs the rest. What is left by then, a worker compiles as it starts.
.venv/installed: requirements.txt pyproject.toml setup.py | $(BIN)/pip
	@echo "Installing into .venv. The first time, this takes a minute or two."
	$(INSTALL) --constraint requirements.txt filelock numba numpy scipy shapely threadpoolctl
	@echo "Compiling the numerical code, while the rest is installed."
	@$(BIN)/python -m optimizer.warm_up >.venv/compiling.log 2>&1 & \
	trap "kill $$! 2>/dev/null || true" EXIT; trap "exit 130" INT TERM HUP; $(INSTALL) --editable .
	@touch $@

.venv/installed-dev: requirements-dev.txt .venv/installed
	$(INSTALL) -r requirements-dev.txt
	@touch $@
