PYTHON ?= python3
BIN := .venv/bin
SLURM := tests/slurm/slurm-local.sh

.PHONY: demo test test-science test-slurm lint bench bench-tiny install reference demo-data pins

demo: install
	$(BIN)/snakemake --cores all --quiet rules host

test: install
	$(BIN)/pytest --numprocesses auto -m "not slow and not slurm"

# The slow tests: on known ground, and of whole studies.
test-science: install
	$(BIN)/pytest --numprocesses auto -m "slow and not slurm"

# Needs root on Debian or Ubuntu: installs Slurm if it is missing, and starts it on loopback.
test-slurm: install
	command -v slurmctld || $(SLURM) install
	$(SLURM) start
	trap '$(SLURM) stop' EXIT; $(BIN)/pytest -m slurm

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/snakefmt --check Snakefile workflow
	$(BIN)/snakemake --lint

# CASES="rays bent" picks some, and CASES=all adds the slow ones.
# The peers get an environment of their own.
bench: .venv-bench/.installed
	@.venv-bench/bin/python -m benchmarks $(CASES)

# Shows only that every benchmark still runs.
bench-tiny: .venv-bench/.installed
	.venv-bench/bin/python -m benchmarks.tiny

install: .venv/.installed

.venv/.installed: pyproject.toml requirements.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --requirement requirements.txt
	$(BIN)/python -m pip install --quiet --no-deps --editable .
	$(BIN)/python -m compileall -q ttinv
	touch $@

.venv-bench/.installed: pyproject.toml requirements.txt
	@$(PYTHON) -m venv .venv-bench
	@.venv-bench/bin/python -m pip install --constraint requirements.txt --editable ".[benchmark]" \
		>.venv-bench/install.log 2>&1 || { cat .venv-bench/install.log >&2; exit 1; }
	@.venv-bench/bin/python -m compileall -q ttinv
	@touch $@

reference: install
	$(BIN)/python -m ttinv.config.reference config/README.md

demo-data: install
	$(BIN)/python data/make_demo_picks.py
	$(BIN)/python docs/make_pictures.py

# Needs uv.
pins:
	uv pip compile pyproject.toml --extra slurm --extra dxf --extra maps --extra test --extra lint \
		--universal --python-version 3.11 --no-header --no-annotate --upgrade -o requirements.txt
