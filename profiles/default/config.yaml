# Applies to every run, and takes precedence over any other profile.
cores: all
retries: 2
quiet: [host]

# A killed run resumes with no unlocking: stagefit's own lock ends with the process, and each
# file is written whole or not at all.
nolock: true
ignore-incomplete: true
# The results carry their own digests. Snakemake keeps its copy of `params` in the working
# folder, where a run from another folder leaves it stale.
rerun-triggers: [mtime]
max-checksum-file-size: 0

# Without this, Snakemake starts a copy of itself around every job.
force-use-threads: true
scheduler: greedy
scheduler-subsample: 200
