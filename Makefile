# Each target first sets up .venv, with the first Python of 3.12 or newer that it finds (or PYTHON=path).
VENV ?= .venv
BIN = $(VENV)/bin
PYENV_PYTHONS = $(wildcard $(or $(PYENV_ROOT),$(HOME)/.pyenv)/versions/3.1[2-9]*/bin/python)
CANDIDATES = $(or $(PYTHON),python3.13 python3.12 python3 python python3.14 $(PYENV_PYTHONS))
SUITABLE = import sys, ensurepip; sys.exit(sys.version_info < (3, 12))

.PHONY: demo test test-long test-lowest lint reports docs

demo: $(VENV)/installed
	$(BIN)/hivbayes demo --out results/backcalc

# Threaded BLAS would only make the two test processes fight for cores.
PYTEST = OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist loadfile
# A real fit of each family, the slowest to compile first; then reading and storing files.
QUICK = tests/diagnoses/test_quick_fit.py tests/behaviour/test_quick_fit.py tests/transmission/test_venue.py \
	tests/cli/test_command_line.py tests/incubation/test_posterior.py tests/national/test_delphi.py \
	tests/tables/test_faults.py tests/results tests/test_architecture.py

test: $(VENV)/installed-dev
	$(PYTEST) --no-loadscope-reorder $(QUICK)

test-long: $(VENV)/installed-dev
	$(PYTEST) $(addprefix --ignore=,$(QUICK))

# The demo, away from the checkout and with the oldest versions that pyproject.toml allows. It needs uv.
test-lowest:
	cd "$$(mktemp -d)" && uv venv --python 3.12 && uv pip install --resolution lowest-direct -r "$(CURDIR)/pyproject.toml" \
		&& uv pip install --no-deps "$(CURDIR)" && .venv/bin/hivbayes demo

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

reports: $(VENV)/installed-dev
	$(BIN)/python reports/remake.py

docs: $(VENV)/installed-dev
	$(BIN)/mkdocs build

$(BIN)/python:
	@for python in $(CANDIDATES); do \
		if "$$python" -c "$(SUITABLE)" 2>/dev/null; then exec "$$python" -m venv $(VENV); fi; \
	done; \
	echo "hivbayes needs Python 3.12 or newer, with venv. Install it from https://www.python.org/downloads/" >&2; \
	echo "(Debian, Ubuntu: apt install python3-venv; pyenv: pyenv install 3.13), or run: make PYTHON=/path/to/python" >&2; \
	exit 1

$(VENV)/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

$(VENV)/installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	@touch $@ $(VENV)/installed
