"""Why SLURM refused or ended a job, and what to do about it, from what the plugin reports."""

import re
from collections.abc import Mapping
from typing import Any

from stagefit.workflow.slurm.commands import SUBMIT_LIMIT

_REFUSAL = re.compile(
    r"sbatch failed\. The error message was '(.*?)'\.\n +sbatch call"
    r"|submission failed with exception: (.*?)(?:For further error details|$)",
    re.DOTALL,
)
_STATE = re.compile(r"SLURM status is: '(\w+)'")
# A cluster that does not confine its jobs calls these FAILED or CANCELLED, but its log knows.
_STATES_IN_A_LOG = {
    "OUT_OF_MEMORY": r"oom[-_]kill|[Ee]xceeded (job |step )?memory limit",
    "TIMEOUT": "DUE TO TIME LIMIT",
    "PREEMPTED": "DUE TO PREEMPTION",
}
_AFTER = "after `--`"
# The first that matches: a time limit's name may also hold "QOS" or "Partition".
_ADVICE_ON_REFUSAL = {
    SUBMIT_LIMIT.pattern: "The limit on submitted jobs left no room, though you had none in the "
    "queue. Try later, or ask whether your account may use this partition and QOS.",
    r"(?i)wall|time ?limit(?!s)": "The job asks for more time than is allowed{runtime}. Give "
    f"`--set-resources {{rule}}:runtime=MINUTES` {_AFTER}, or choose another partition or QOS.",
    r"(?i)mem": "The job asks for more memory than is allowed{mem_mb}. Give "
    f"`--set-resources {{rule}}:mem_mb=MB` {_AFTER}, or choose another partition.",
    "PartitionConfig|BadConstraints|node configuration": "No node of the partition may give the "
    "job its time{runtime} and memory{mem_mb}. Choose another partition, or give "
    f"`--set-resources {{rule}}:runtime=MINUTES {{rule}}:mem_mb=MB` {_AFTER}.",
    r"(?i)invalid ?qos|qosnot": f"Name a QOS that you may use: give `--slurm-qos NAME` {_AFTER}.",
    r"(?i)account(?!ing)|partition": "Name an account and a partition that you may use: give "
    f"`--default-resources slurm_account=NAME slurm_partition=NAME` {_AFTER}.",
    "": "Your cluster's manual or its staff can say what it requires of a job.",
}
_UNITS = {"runtime": "minutes", "mem_mb": "MB"}
AMOUNT = re.compile(rf" \(\d+ ({'|'.join(_UNITS.values())})\)")
_LIMITS = {"TIMEOUT": ("time", "runtime"), "OUT_OF_MEMORY": ("memory", "mem_mb")}
_ENDINGS = {
    "PREEMPTED": "SLURM gave its place to a job of higher priority (PREEMPTED). If that keeps "
    f"happening, choose another partition or QOS, or give `--retries 10` {_AFTER}.",
    "CANCELLED": "Someone cancelled it (CANCELLED).",
    "NODE_FAIL": "Its node failed (NODE_FAIL).",
}


def reason(rule: str, resources: Mapping[str, Any], report: str, noted: str, log: str) -> str:
    """Empty if SLURM had no part in the failure.

    `report` is the plugin's, `noted` is from `Cluster.reason_noted`, and `log` is SLURM's.
    """
    if refusal := _REFUSAL.search(report):
        said = (refusal[1] or refusal[2] or "").strip()
        return f"SLURM refused it:\n{said}\n{_advice(said, rule, resources)}"
    if noted and noted != "PREEMPTED":
        said = f"SLURM would never have started it ({noted}), so it was cancelled."
        return f"{said}\n{_advice(noted, rule, resources)}"
    state = noted or next(iter(_STATE.findall(report)), "")
    if state in ("FAILED", "CANCELLED"):
        state = next((s for s, words in _STATES_IN_A_LOG.items() if re.search(words, log)), state)
    if state in _LIMITS:
        what, name = _LIMITS[state]
        more = 2 * resources[name] if name in resources else "N"
        smaller = ", or make the jobs smaller with `--config models_per_job=N`" * (rule == "fit")
        return (
            f"SLURM stopped it at its {what} limit{_amount(resources, name)}: {state}. "
            f"Raise that with `--set-resources {rule}:{name}={more}` {_AFTER}{smaller}."
        )
    return "" if state in ("", "FAILED") else _ENDINGS.get(state, f"SLURM ended it as {state}.")


def _advice(said: str, rule: str, resources: Mapping[str, Any]) -> str:
    advice = next(text for words, text in _ADVICE_ON_REFUSAL.items() if re.search(words, said))
    return advice.format(rule=rule, **{name: _amount(resources, name) for name in _UNITS})


def _amount(resources: Mapping[str, Any], name: str) -> str:
    return f" ({resources[name]} {_UNITS[name]})" if name in resources else ""
