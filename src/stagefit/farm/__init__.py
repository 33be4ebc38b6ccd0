"""The jobs that the Snakemake rules run, and the files they pass to each other."""
