"""Before a run: find what is stale or damaged, and clear it away."""

import errno
import fcntl
import os
import shutil
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime
from itertools import count
from pathlib import Path

from stagefit.core.errors import StagefitError
from stagefit.core.rounds import slices
from stagefit.workflow import receipts, records
from stagefit.workflow.layout import LOOP_RULES, Run, task_name

_PARTIAL = ".partial-" + "[0-9a-f]" * 32 + "*"
FOLDERS = ("runs", "kernels", "steps", "searches", "rounds", "logs")


@dataclass
class Survey:
    """What is in a study's folder. Taking it changes nothing."""

    sound: set[Path] = field(default_factory=set)
    """The intermediate files that this run can build on. The others are to be deleted."""
    outdated: list[str] = field(default_factory=list)
    """Result files that no current receipt vouches for."""


def lock(run: Run) -> str | None:
    """Hold the study's results until this process ends, however it ends. May return a warning."""
    try:
        run.work.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(run.work / "lock", os.O_RDWR | os.O_CREAT, 0o666)
    except OSError as error:
        raise StagefitError(f"{run.directory}: cannot write there ({error.strerror}).") from None
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        if error.errno in (errno.EAGAIN, errno.EACCES):
            raise StagefitError(
                f"{run.directory}: another run is writing these results. "
                "Wait for it to end, or choose another results folder."
            ) from None
        return f"{run.directory}: this file system has no locks. Start only one run at a time."
    return None


def survey(run: Run, forced: Collection[str] = ()) -> Survey:
    """`forced` names the steps and rules that the user wants done again."""
    found = Survey()
    kernels = records.notes_if_sound(run.kernel_receipt)
    if "compile" not in forced and kernels == receipts.kernel_fingerprint(run.kernels):
        found.sound |= {run.kernel_receipt, run.kernels}

    unsettled: set[str] = set()
    vouched: set[str] = set()
    for task in run.tasks.values():
        notes = records.notes_if_sound(run.outcome(task.name))
        if not unsettled.isdisjoint(task.needs):
            unsettled.add(task.name)
        if not task.is_step:
            # A search's key settles its outcome, so it outlasts the loss of what it was made from.
            if any(rule in forced for rule in LOOP_RULES):
                unsettled.add(task.name)
            elif notes is None:
                unsettled.add(task.name)
                found.sound.update(_sound_rounds(run, task.name))
            else:
                found.sound |= {run.outcome(task.name), run.rounds(task.name).parent}
        elif (
            notes is None
            or task.name in (*unsettled, *forced)
            or receipts.hashes(run.directory, notes["files"]) != notes["files"]
        ):
            unsettled.add(task.name)
        else:
            found.sound |= {run.outcome(task.name), run.claim(task.name)}
            vouched.update(notes["files"])
    found.outdated = sorted(_result_files(run) - vouched)
    return found


def end_other_runs(run: Run) -> None:
    """Tell the jobs that a killed run has left behind to stop."""
    _prune(run.work / "runs", set(), set())


def clear(run: Run, found: Survey) -> Path | None:
    """Act on a survey. Returns the folder that outdated results were moved to, if any were."""
    for folder in {run.work / "store", *(run.directory / o for s in run.steps for o in s.outputs)}:
        for partial in folder.rglob(_PARTIAL):
            partial.unlink(missing_ok=True)
    for partial in run.directory.glob(_PARTIAL):
        partial.unlink(missing_ok=True)
    # Receipts go last, so that a kill in between leaves no result file unaccounted for.
    previous = _retire(run, [name for name in found.outdated if (run.directory / name).exists()])
    ancestors = {folder for path in found.sound for folder in path.parents}
    for name in FOLDERS:
        _prune(run.work / name, found.sound, ancestors)
    (run.work / "steps").mkdir(exist_ok=True)
    return previous


def _sound_rounds(run: Run, search: str) -> Iterator[Path]:
    """The rounds up to the first fault. Later ones were planned from what is lost."""
    for number in count(1):
        plan = records.notes_if_sound(run.plan(search, number))
        if plan is None:
            return
        yield run.plan(search, number)
        if plan["last"]:
            return
        if records.notes_if_sound(run.result(search, number)) is None:
            parts = (run.part(search, number, *s) for s in slices(plan["size"], plan["batch"]))
            yield from (part for part in parts if records.notes_if_sound(part) is not None)
            return
        yield run.result(search, number)


def _result_files(run: Run) -> set[str]:
    """The files that some run wrote, and any that stand where this one has to write."""
    declared = [output for step in run.steps for output in step.outputs]
    ledger = run.work / "steps"
    if not ledger.is_dir():
        return set(receipts.files_below(run.directory, declared))
    names = set(declared)
    for stem in {path.stem for path in ledger.glob("[!.]*")}:
        if receipt := records.notes_if_sound(ledger / f"{stem}.outcome"):
            names.update(receipt["files"])
        elif claim := records.notes_if_sound(ledger / f"{stem}.claim"):
            outputs = [output for output in claim["outputs"] if _is_inside(run, output)]
            names.update(set(receipts.files_below(run.directory, outputs)) - set(claim["foreign"]))
        elif step := run.tasks.get(task_name(stem)):
            names.update(receipts.files_below(run.directory, step.outputs))
    return {name for name in names if _is_inside(run, name) and (run.directory / name).is_file()}


def _is_inside(run: Run, name: str) -> bool:
    path = run.directory / name
    return path.name != ".." and path.parent.resolve().is_relative_to(run.directory.resolve())


def _retire(run: Run, names: list[str]) -> Path | None:
    if not names:
        return None
    folder = run.directory / "previous" / f"{datetime.now(UTC):%Y-%m-%dT%H%M%SZ}-{run.id[:4]}"
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (run.directory / name).rename(folder / name)
        for parent in (run.directory / parent for parent in Path(name).parents[:-1]):
            if not any(parent.iterdir()):
                parent.rmdir()
    return folder


def _prune(path: Path, keep: set[Path], ancestors: set[Path]) -> None:
    if path in keep:
        return
    if path.is_symlink() or not path.is_dir():
        path.unlink(missing_ok=True)
    elif path in ancestors:
        for child in list(path.iterdir()):
            _prune(child, keep, ancestors)
    else:
        shutil.rmtree(path, ignore_errors=True)
