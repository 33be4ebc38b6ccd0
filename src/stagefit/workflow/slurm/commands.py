"""Stands between Snakemake's SLURM plugin and SLURM's commands, where no setting of it helps.

| The plugin (2.8)                                   | So                                     |
|----------------------------------------------------|----------------------------------------|
| Counts a full queue as a failed job                | `sbatch` waits for room                |
| Refuses to start without job arrays, used or not   | `scontrol` gives the default limit     |
| Waits for ever on some jobs that will never end    | `sacct` and `squeue` call them FAILED  |
| Forgets its jobs when a status query fails         | A failed query says nothing new        |

Every other call goes to SLURM unchanged. `Cluster` puts this in the PATH, and reads its notes.
"""

import os
import re
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

COMMANDS = ("sbatch", "scontrol", "sacct", "squeue")
WAITING, CLUSTERS = "waiting", "clusters"
"""Notes: the limit that `sbatch` waits on, and those that took jobs. A job's id names its own."""
SUBMIT_LIMIT = re.compile(r"\w*Submit\w*(Limit|PerAccount)|MaxJobCount")
_NEVER_STARTS = re.compile(
    r"Partition(TimeLimit|Config)|Invalid(Account|QOS)|(Account|QOS)NotAllowed"
    r"|BadConstraints|MaxMemPerLimit|(QOS|Assoc)Max\w*Per(Job|Node)(Limit)?"
)
MOST_SECONDS_WITHOUT_JOBS = 300
"""With none of the user's jobs in the queue, the limit is a group's or is zero."""
_MOST_SECONDS_BETWEEN_TRIES = 30
_GAVE_UP = "gave-up"
# The plugin gives a status query a minute, and one of ours may be two of SLURM's.
_SECONDS_FOR_A_QUERY = 25


class Caller(NamedTuple):
    notes: Path
    job_name: str
    process: int


def submit(caller: Caller, words: list[str]) -> int:
    script, pause, last_had_jobs = sys.stdin.buffer.read(), 1, time.monotonic()
    while True:
        done = subprocess.run(["sbatch", *words], input=script, capture_output=True)
        limit = done.returncode and SUBMIT_LIMIT.search(done.stderr.decode(errors="replace"))
        if not limit or (caller.notes / _GAVE_UP).exists():
            break
        _note(caller, WAITING, limit.group())
        if _ask("squeue", "--noheader", f"--user={os.getuid()}", "--format=%i"):
            last_had_jobs = time.monotonic()
        elif time.monotonic() >= last_had_jobs + MOST_SECONDS_WITHOUT_JOBS:
            _note(caller, _GAVE_UP, "")  # The retries need not wait as long again.
            break
        time.sleep(pause)
        pause = min(2 * pause, _MOST_SECONDS_BETWEEN_TRIES)
        os.kill(caller.process, 0)  # Raises if the run was killed meanwhile.
    if cluster := done.stdout.decode(errors="replace").partition(";")[2].strip():
        _note(caller, CLUSTERS, cluster)
    sys.stdout.buffer.write(done.stdout)
    sys.stderr.buffer.write(done.stderr)
    return done.returncode


def show_config() -> int:
    done = subprocess.run(["scontrol", "show", "config"], stdout=subprocess.PIPE)
    sys.stdout.buffer.write(re.sub(rb"(MaxArraySize\s*=\s*)1?\d\b", rb"\g<1>1001", done.stdout))
    return done.returncode


def show_states(caller: Caller, command: str, words: list[str]) -> int:
    listed = _rows(_ask(command, *words))
    states = {job: state for job, (state, _) in (listed or {}).items()}
    if listed is None or {"PENDING", "PREEMPTED"} & {*states.values()}:
        options = "--noheader", "--states=all", "--name", caller.job_name
        if (queue := _rows(_ask("squeue", "--format=%i|%T|%r|%P", *options))) is not None:
            states |= {job: state for job, (state, _) in queue.items()}
            for job, state in states.items():
                reason = queue.get(job, ("", ""))[1]
                if state == "PENDING" and _NEVER_STARTS.fullmatch(reason):
                    _ask("scancel", job)
                    _note(caller, job, reason)
                    states[job] = "FAILED"
                elif state == "PREEMPTED":  # One that was requeued is pending again.
                    _note(caller, job, state)
                    states[job] = "FAILED"
    print("".join(f"{job}|{state}\n" for job, state in states.items()), end="")
    return 0


def _rows(answer: str | None) -> dict[str, tuple[str, str]] | None:
    """Job -> its state, and the reason for it if one was asked for.

    A job that waits in several partitions gets no reason, since SLURM gives that of only one.
    """
    if answer is None:
        return None
    rows = (f"{line.strip()}||".split("|") for line in answer.splitlines() if "|" in line)
    # sacct writes "CANCELLED by 1000", which the plugin takes for a running job.
    return {row[0]: (row[1].partition(" ")[0], "" if "," in row[3] else row[2]) for row in rows}


def _ask(*command: str) -> str | None:
    try:
        return subprocess.check_output(
            command, stderr=subprocess.DEVNULL, timeout=_SECONDS_FOR_A_QUERY, errors="replace"
        ).strip()
    except (OSError, subprocess.SubprocessError):
        return None


def _note(caller: Caller, name: str, line: str) -> None:
    with suppress(OSError), (caller.notes / name).open("a", encoding="utf-8") as file:
        file.write(line + "\n")


def main(notes: str, job_name: str, process: str, command: str, *given: str) -> int:
    caller, words = Caller(Path(notes), job_name, int(process)), list(given)
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    # Jobs inherit this PATH too.
    os.environ["PATH"] = os.pathsep.join(each for each in os.get_exec_path() if each != notes)
    if command == "scontrol" and words == ["show", "config"]:
        return show_config()
    if job_name not in words:
        os.execvp(command, [command, *words])
    return submit(caller, words) if command == "sbatch" else show_states(caller, command, words)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
