"""SLURM's commands with accounting, for what the real test cluster cannot do.

`sbatch` runs a job before it returns. Each call takes the next item of a list in script.json:

    refusals    what `sbatch` says in place of taking a job
    endings     the state that a job gets in place of being run
    outages     any value makes a status query fail
    late        a file, and what the job sees in it for its first seconds (null for no file)
"""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

COMMANDS = ("sbatch", "sacct", "squeue", "scancel", "scontrol", "sinfo", "sacctmgr", "srun")
OPTIONS = (
    *("--slurm-init-seconds-before-status-checks", "1"),
    *("--default-resources", "slurm_account=fish", "slurm_partition=main"),
)
_ANSWERS = {"sinfo": "main*", "sacctmgr": "fish", "scontrol": "MaxArraySize = 1001"}


def install(folder, **script):
    """Returns the environment in which these commands come first."""
    folder.mkdir()
    (folder / "script.json").write_text(json.dumps(script, default=str))
    (folder / "jobs").touch()
    for name in COMMANDS:
        line = f'exec "{sys.executable}" -IS "{__file__}" "{folder}" {name} "$@"'
        (folder / name).write_text(f"#!/bin/sh\n{line}\n")
        (folder / name).chmod(0o755)
    return {"PATH": f"{folder}{os.pathsep}{os.environ['PATH']}"}


def _next(folder, key):
    for number, item in enumerate(json.loads((folder / "script.json").read_text()).get(key, [])):
        try:
            (folder / f"{key}-{number}").touch(exist_ok=False)
            return item
        except FileExistsError:
            continue
    return None


def _run(folder, script):
    file, seen = _next(folder, "late") or (None, None)
    if file:
        content = Path(file).read_bytes()
        Path(file).unlink() if seen is None else Path(file).write_text(seen)
    env = os.environ | {"SLURM_JOB_ID": "1", "SLURM_CPUS_PER_TASK": "1", "SLURM_CPUS_ON_NODE": "1"}
    with (folder / "output").open("ab") as log:
        job = subprocess.Popen(["sh", "-c", script], stdout=log, stderr=log, env=env)
    if file:
        time.sleep(8)
        Path(file).write_bytes(content)
    return "FAILED" if job.wait() else "COMPLETED"


def main(folder, command, *words):
    if words == ("--version",):
        print("slurm 23.11.4")
    elif command == "sbatch":
        if refusal := _next(folder, "refusals"):
            sys.exit(refusal)
        state = _next(folder, "endings") or _run(folder, sys.stdin.read())
        with (folder / "jobs").open("a") as jobs:
            print(f"{os.getpid()}|{state}", file=jobs)
        print(os.getpid())
    elif command in ("sacct", "squeue") and "--name" in words:
        if _next(folder, "outages"):
            sys.exit("error: Unable to contact slurm controller")
        print((folder / "jobs").read_text(), end="")
    elif command == "srun":
        program = next(n for n, word in enumerate(words) if not word.startswith("-"))
        os.execvp(words[program], words[program:])
    elif command in _ANSWERS:
        print(_ANSWERS[command])


if __name__ == "__main__":
    main(Path(sys.argv[1]), *sys.argv[2:])
