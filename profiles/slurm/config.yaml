executor: slurm
jobs: 100
local-cores: 1
latency-wait: 60
slurm-init-seconds-before-status-checks: 10
slurm-pass-command-as-script: true

# All but source-cache, which is in the home folder. That may be read-only on the nodes.
shared-fs-usage:
  - input-output
  - persistence
  - software-deployment
  - sources
  - storage-local-copies

# Set these in a copy of this profile, or on the command line:
#   --default-resources slurm_account=NAME slurm_partition=NAME
# default-resources:
#   slurm_account: my_account
#   slurm_partition: my_partition
