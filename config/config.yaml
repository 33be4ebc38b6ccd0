# See README.md in this folder. Override a key with: snakemake --config KEY=VALUE
study: config/studies/delta_smelt_2011.yaml
results: results
models_per_job: null
