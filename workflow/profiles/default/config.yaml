# Applies to every run, and takes precedence over any other profile.
cores: all
retries: 2
quiet: [host]

# stagefit holds a lock that ends with the process, and writes each file whole or not at all.
nolock: true
ignore-incomplete: true
# File names carry the keys of their content, so only a missing file calls for a job.
rerun-triggers: [mtime]
max-checksum-file-size: 0

# Plan and gather jobs run inside Snakemake's process, where the study is already loaded.
force-use-threads: true
scheduler: greedy
scheduler-subsample: 200
