PYTHON ?= python3
BIN := .venv/bin
GENERATED := $(patsubst data/%/generate.py,.venv/generated/%,$(wildcard data/*/generate.py))

.PHONY: run test lint schemas ready

# For example: make run ARGS="select --config study=config/studies/longfin_smelt.yaml"
run: ready
	$(BIN)/snakemake --cores all $(ARGS)

# Three workers for two cores, since the tests of the workflow spend much of their time waiting.
test: ready
	$(BIN)/python .ci/compile_kernels.py
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 3 --dist loadgroup --durations=15 $(ARGS)

lint: .venv/installed .venv-snakefmt/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	.venv-snakefmt/bin/snakefmt --check Snakefile workflow
	$(BIN)/snakemake --lint

schemas: .venv/installed
	$(BIN)/python -m stagefit.workflow.schemas

# Each run starts new processes, so it pays to have the bytecode compiled.
ready: .venv/installed $(GENERATED)
	@$(BIN)/python -m compileall -q src

.venv/installed: pyproject.toml
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --compile --editable '.[test,lint]'
	touch $@

# snakefmt pins libraries that Snakemake also uses, so it has an environment of its own.
.venv-snakefmt/installed:
	$(PYTHON) -m venv .venv-snakefmt
	.venv-snakefmt/bin/pip install --quiet 'snakefmt>=2.1,<3'
	touch $@

# Simulated tables that are too large to keep in git.
.venv/generated/%: data/%/generate.py | .venv/installed
	$(BIN)/python $< data/$*
	@mkdir -p $(@D) && touch $@
