"""The one-node cluster that .ci/start-slurm starts."""

import shutil
import subprocess
from pathlib import Path

from support import require

CONF = Path("/etc/slurm/slurm.conf")
# Snakemake's options for it. It keeps no accounts.
TEST_CLUSTER = (
    *("--slurm-status-command", "squeue", "--slurm-init-seconds-before-status-checks", "1"),
    *("--default-resources", "slurm_partition=main"),
)


def slurm(*command):
    return subprocess.run(command, capture_output=True, text=True, timeout=20).stdout.split()


def require_cluster():
    ours = CONF.exists() and CONF.read_text().startswith("# A test cluster for stagefit")
    require(ours and shutil.which("sinfo") and slurm("sinfo", "-h"), "needs .ci/start-slurm")


def jobs_in(folder, *states, field="%i"):
    listed = slurm("squeue", "--noheader", f"--format={field},%Z", *states)
    return [job.split(",")[0] for job in listed if job.endswith(str(folder))]
