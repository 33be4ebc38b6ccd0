name: Tests

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  systems:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
        python: ["3.11", "3.13"]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    env:
      OMP_NUM_THREADS: 1
      OPENBLAS_NUM_THREADS: 1
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - name: Install as a user would, with no extras
        run: python -m pip install . pytest
      - name: Run the tutorial
        run: python -m pytest tests/laptop
      - name: Add the extras
        run: python -m pip install --editable ".[test]"
      - run: python data/entrainment_simulated/generate.py
      - run: python data/particles_simulated/generate.py
      - run: python .ci/compile_kernels.py
      # Those that need SLURM, TMB or other people's data skip.
      - name: Run the tests
        run: python -m pytest -n 3 --dist loadgroup
