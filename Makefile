PYTHON ?= python3
CORES ?= all
BIN := .venv/bin
INSTALLED := .venv/installed
HTCONDOR := .venv/htcondor
PIP_INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check

.PHONY: run test lint install

run: $(INSTALLED)
	$(BIN)/mccover run --cores $(CORES)

test: $(INSTALLED) $(HTCONDOR)
	$(BIN)/pytest --numprocesses 2 --dist worksteal

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/snakemake --lint

install: $(INSTALLED)

$(INSTALLED): pyproject.toml envs/requirements.txt
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("mccover needs Python 3.11 or newer. Name one: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv
	$(PIP_INSTALL) --requirement envs/requirements.txt --editable .
	touch $@

$(HTCONDOR): envs/htcondor.txt | $(INSTALLED)
	rm -rf $@
	$(PIP_INSTALL) --no-deps --target $@ --requirement $<
