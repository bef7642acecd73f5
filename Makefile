PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/installed

.PHONY: study test test-slurm lint verify generated validation bench clean

study: $(INSTALLED)
	$(BIN)/incomeshape run

test: $(INSTALLED)
	$(BIN)/pytest -n 2 --dist loadfile -m "not slurm"

# Needs root and Debian's Slurm packages: see docs/clusters.md.
test-slurm: $(INSTALLED)
	tests/cluster/with-slurm.sh $(BIN)/pytest -m slurm tests/cluster

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	$(BIN)/snakefmt --check Snakefile workflow
	scratch=$$(mktemp -d) && trap 'rm -r "$$scratch"' EXIT && \
		$(BIN)/snakemake --lint --config output="$$scratch"

verify: $(INSTALLED)
	$(BIN)/incomeshape verify

# The schema, and the pages on the config and the tables.
generated: $(INSTALLED)
	$(BIN)/python -m docs.generate

# Runs the five papers' examples and rewrites the tables of docs/validation.md.
validation: $(INSTALLED)
	$(BIN)/python -m docs.validate

# All of them take about two hours; `make bench ONLY="mixture modes"` redoes some.
bench: $(INSTALLED)
	$(BIN)/python -m pip install --quiet -r envs/benchmarks.txt
	$(BIN)/python -m benchmarks $(ONLY)

clean:
	rm -rf .venv results/work results/.snakemake

# pip compiles bytecode as it installs, without which imports take two to three times as long.
$(INSTALLED): pyproject.toml envs/requirements.txt envs/development.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet -r envs/requirements.txt -r envs/development.txt
	$(BIN)/python -m pip install --quiet --no-deps --no-build-isolation --editable .
	$(BIN)/python -m compileall -q pipeline_lib
	touch $@
