PYTHON ?= python3
CORES ?= all
BIN := .venv/bin
INSTALLED := .venv/installed
HTCONDOR := .venv/htcondor
DOCS := .venv/docs-installed
PIP_INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check
PYTEST := $(BIN)/pytest --numprocesses 2 --dist worksteal

.PHONY: run test test-slow test-htcondor lint docs peers install

run: $(INSTALLED)
	$(BIN)/mccover run --cores $(CORES)

test: $(INSTALLED) $(HTCONDOR)
	$(PYTEST) -m 'not slow'

test-slow: $(INSTALLED)
	$(PYTEST) -m slow

test-htcondor: $(INSTALLED) $(HTCONDOR)
	$(PYTEST) -m slow -k htcondor tests/cluster

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/snakemake --lint

docs: $(DOCS)
	PATH="$(CURDIR)/$(BIN):$$PATH" $(BIN)/sphinx-build -M html docs docs/_build -q -E -W

peers:
	$(PYTHON) -m venv .venv/peers
	.venv/peers/bin/python -m pip install --quiet --requirement envs/peers.txt

install: $(INSTALLED)

$(INSTALLED): pyproject.toml envs/requirements.txt
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("mccover needs Python 3.11 or newer. Name one: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv
	$(PIP_INSTALL) --requirement envs/requirements.txt --editable .
	touch $@

$(DOCS): envs/docs.txt $(INSTALLED)
	$(PIP_INSTALL) --constraint envs/requirements.txt --requirement $<
	touch $@

$(HTCONDOR): envs/htcondor.txt | $(INSTALLED)
	rm -rf $@
	$(PIP_INSTALL) --no-deps --target $@ --requirement $<
