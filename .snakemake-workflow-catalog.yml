# How the Snakemake workflow catalog words its instructions. It also shows config/README.md.
usage:
  # Jobs run in the Python that runs Snakemake, where the package stagefit must be installed.
  software-stack-deployment:
    conda: false
    apptainer: false
    apptainer+conda: false
  report: true
