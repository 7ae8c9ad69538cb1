# Each target sets up .venv by itself. PYTHON=/path/to/python chooses the interpreter for a new one.
VENV := .venv
BIN := $(VENV)/bin
# The environment's own mpirun and wavepod come first.
IN_VENV := PATH="$(CURDIR)/$(BIN):$$PATH" sh scripts/with-mpi.sh
CORES := $(shell env -u OMP_NUM_THREADS nproc 2>/dev/null || getconf _NPROCESSORS_ONLN)
RANKS ?= $(if $(filter 1,$(CORES)),1,2)

.PHONY: help setup demo test lint lint-js bench fuzz
# Two pips must not write to .venv at once.
.NOTPARALLEL:

help:
	@echo "make demo    train a listening room with two subwoofers, into a report and a page to explore in results/demo"
	@echo "make test    run the tests (PYTEST_ARGS='-k NAME' for some of them)"
	@echo "make lint    run ruff and mypy"
	@echo "make lint-js check the page's JavaScript, with npm"
	@echo "make fuzz    give damaged files to every reader (FUZZ_ARGS=--help)"
	@echo "make bench   run the benchmarks"
	@echo "make setup   only install wavepod and DOLFINx into $(VENV)"

setup: $(VENV)/.installed-fem

demo: setup
	@rm -f results/demo/explore.html
	$(IN_VENV) mpirun -n $(RANKS) wavepod run demos/studio.toml --out results/demo
	$(IN_VENV) wavepod explore results/demo --out results/demo --title "Two subwoofers in a listening room" >/dev/null
	@echo "Open results/demo/explore.html to drag the subwoofers, and results/demo/report.html to read how good it is."

test: setup $(VENV)/.installed-test
	OMP_NUM_THREADS=1 $(IN_VENV) python -m pytest --numprocesses $(RANKS) --dist loadfile $(PYTEST_ARGS)

fuzz: setup $(VENV)/.installed-test
	OMP_NUM_THREADS=1 PYTHONPATH=tests $(IN_VENV) python -m fuzzing.fuzz $(FUZZ_ARGS)

lint: $(VENV)/.installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

lint-js: node_modules/.installed
	npm run --silent lint

node_modules/.installed: package.json
	npm install --no-audit --no-fund --ignore-scripts
	@touch $@

bench: setup $(VENV)/.installed-bench
	$(IN_VENV) python benchmarks/run.py $(BENCH_ARGS)

# A stamp for each extra of pyproject.toml.
$(VENV)/.installed-%: pyproject.toml
	@python="$$(sh scripts/find-python.sh $(VENV))" && "$$python" scripts/install.py $(VENV) $*
	@touch $@
