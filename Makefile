PYTHON ?= python3
CORES ?= all
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint envs/constraints.txt
SCREEN := $(if $(shell command -v xvfb-run),xvfb-run -a -s -noreset)

.PHONY: run setup wing test test-slow reproduce reproduce-cfd lint format schema solvers

# ARGS go to snakemake: make run ARGS="--config budget=60"
run: setup
	@$(BIN)/snakemake --cores $(CORES) --quiet rules progress host reason $(ARGS)

setup: .venv/.ready

# OpenAeroStruct, for config/wing
wing: .venv/.wing-ready

test: setup
	$(BIN)/pytest -n auto --dist worksteal -m "not slow" $(ARGS)

test-slow: setup
	$(BIN)/pytest -n auto --dist worksteal -m slow $(ARGS)

reproduce: wing
	@$(BIN)/python -m benchmarks.reproduce $(ARGS)

# About two hours on 2 cores. It can be stopped, and carries on. XFOIL is quicker if its runs share one screen.
reproduce-cfd: setup
	@for study in ribbed-duct/study ribbed-duct/single ribbed-duct/defaults \
		aerofoil/thesis aerofoil/single aerofoil/defaults aerofoil/subset; do \
		$(SCREEN) $(BIN)/mfstudy run config/$$study.yaml --cores $(CORES) $(ARGS) || exit; \
	done
	@$(BIN)/python -m benchmarks.reproduce --cfd results

lint: .venv/.lint-ready
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	PATH="$(CURDIR)/$(BIN):$$PATH" snakefmt --check Snakefile workflow/rules

format: .venv/.lint-ready
	$(BIN)/ruff format .
	PATH="$(CURDIR)/$(BIN):$$PATH" snakefmt Snakefile workflow/rules
	$(BIN)/ruff check --fix .

schema: setup
	$(BIN)/python -m mfstudy.commands.json_schema > workflow/schemas/study.schema.json

# XFOIL and OpenFOAM on Debian 12. Needs root: sudo make solvers
solvers:
	apt-get update -qq
	DEBIAN_FRONTEND=noninteractive xargs apt-get install -y -qq --no-install-recommends < envs/debian.txt

.venv/.ready: pyproject.toml envs/constraints.txt
	$(PYTHON) -m venv .venv
	$(PIP) --editable ".[test]"
	$(BIN)/python -m compileall -q src
	touch $@

.venv/.%-ready: .venv/.ready
	$(PIP) --editable ".[$*]"
	touch $@
