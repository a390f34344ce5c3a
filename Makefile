# `make demo` and `make test` do everything, from a fresh clone on Debian or Ubuntu.
# PYTHON names the interpreter to start from. If it has Firedrake, that Firedrake is used.
export PYTHON ?= python3
RUN := scripts/run-in-environment.sh

.PHONY: demo test test-full test-newest lint install firedrake docs paper benchmarks lab

demo: ## The paper's working example: on Firedrake if it is there, else on the native engine
	@$(RUN) plot python demos/working.py

test: lint ## Builds Firedrake if it is missing, then runs ruff, mypy and pytest
	@$(RUN) --firedrake test python -m pytest -n auto --maxprocesses 8 --dist worksteal $(PYTEST_ARGS)

test-full: PYTEST_ARGS += --full
test-full: test ## Also every reference case and table on Firedrake

test-newest: ## All tests that need no Firedrake, on the newest Python and dependencies, with warnings as errors
	@scripts/test-newest.sh $(PYTEST_ARGS)

lint:
	@$(RUN) --firedrake test python -m ruff check .
	@$(RUN) --firedrake test python -m ruff format --check .
	@$(RUN) --firedrake test python -m mypy

install: ## Only installs what the demos, the notebooks and the tests need
	@$(RUN) plot true
	@$(RUN) notebook true
	@$(RUN) test true

firedrake: ## Only builds Firedrake, and says how to use it
	@$(RUN) --firedrake plot,pde python -c "import sys; print('Run: source', sys.prefix + '/bin/activate')"

docs: ## The manual as a site in build/site, with the API and what the demos and notebooks make
	@$(RUN) --firedrake docs python docs/site/build.py

paper: ## The paper's tables and figures, in output/
	@$(RUN) plot python demos/paper.py --engine native

benchmarks: ## Everything in docs/performance.md
	@$(RUN) --firedrake benchmark python benchmarks/run.py

lab: ## JupyterLab on the notebooks
	@$(RUN) notebook python -m jupyterlab --notebook-dir demos $(LAB_ARGS)
