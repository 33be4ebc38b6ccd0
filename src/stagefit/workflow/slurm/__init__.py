"""What a run on SLURM needs beyond Snakemake's plugin. See docs/cluster.md."""
