# stagefit's dependencies. Create this environment, then install stagefit into it:
#   conda env create --file envs/stagefit.yaml
#   conda run --name stagefit pip install --no-deps .
name: stagefit
channels:
  - conda-forge
  - bioconda
  - nodefaults
dependencies:
  - python>=3.11
  - pip
  - annotated-types>=0.7
  - arviz>=0.22
  - jinja2>=3.1
  - llvmlite>=0.45
  - matplotlib>=3.9
  - netcdf4>=1.7
  - numba>=0.62
  - numpy>=2.0
  - openpyxl>=3.1
  - pandas>=2.2
  - psutil>=5.9
  - pydantic>=2.9
  - pymc>=5.28
  - pytensor>=2.38
  - rdata>=1.0
  - ruamel.yaml>=0.18
  - scipy>=1.14
  - snakemake>=9.27,<10
  - snakemake-executor-plugin-slurm>=2.8
  - xarray>=2024.10
  - xlrd>=2.0
  - pip:
      - odfdo>=3.15
