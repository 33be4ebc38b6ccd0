"""What in a results folder is up to date. Nothing here changes a file.

Snakemake judges by dates, and by notes in the working folder. Neither survives a copy of the
results, and neither shows damage. So each record notes its own digest and its files' hashes.
"""

from collections.abc import Iterator
from itertools import count
from pathlib import Path
from typing import Any

from stagefit.workflow import records
from stagefit.workflow.run import Origin, Run


def up_to_date(run: Run) -> dict[str, Origin]:
    found: dict[str, Origin] = {}
    for task in run.tasks.values():
        notes = records.notes_if_intact(run.outcome(task.name), task.key)
        if task.is_step:
            is_current = all(str(run.outcome(need)) in found for need in task.needs)
        else:
            # A search's key settles its rounds, so they outlast the loss of what it started from.
            rounds = dict(_finished_rounds(run, task.name))
            found |= {str(path): _origin(run, path, rounds[path]) for path in rounds}
            is_current = any(notes.get("last") for notes in rounds.values())
        if is_current and notes and _has_its_files(run, notes):
            found[str(run.outcome(task.name))] = _origin(run, run.outcome(task.name), notes)
    return found


def outdated_files(run: Run) -> list[str]:
    """The result files that some run wrote, or that stand in the way, and that are not current."""
    written = {output for step in run.steps for output in step.outputs}
    current: set[str] = set()
    for path in run.work.glob("steps/[!.]*"):
        receipt = records.notes_if_intact(path.with_suffix(".outcome"))
        if receipt:
            written.update(receipt["files"])
            current.update(receipt["files"] if run.is_up_to_date(path) else ())
        elif claim := records.notes_if_intact(path.with_suffix(".claim")):
            outputs = [output for output in claim["outputs"] if _is_inside(run, output)]
            written |= set(records.files_below(run.directory, outputs)) - set(claim["foreign"])
        elif step := run.tasks.get(path.stem.partition("-")[0]):
            written.update(records.files_below(run.directory, step.outputs))
    if not (run.work / "steps").is_dir():
        written = set(records.files_below(run.directory, written))
    written |= {"plans", "rounds"}  # In the way, if they are files.
    for table in (*run.directory.glob("plans/*/*.csv"), *run.directory.glob("rounds/*/*.csv")):
        if table.stem.isdecimal() and not _is_current_table(run, table):
            written.add(table.relative_to(run.directory).as_posix())
    names = (name for name in written - current if _is_inside(run, name))
    return sorted(name for name in names if (run.directory / name).is_file())


def rounds_without_tables(run: Run) -> Iterator[tuple[str, int]]:
    """The finished rounds whose tables were deleted or edited."""
    for search in run.searches:
        for number in count(1):
            if not run.is_up_to_date(run.result(search, number)):
                break
            paths = run.plan(search, number), run.result(search, number)
            if not all(_has_its_files(run, records.read_notes(path)) for path in paths):
                yield search, number


def has_trusted_kernels(run: Run) -> bool:
    return records.notes_if_intact(run.kernel_receipt) == records.kernel_fingerprint(run.kernels)


def _finished_rounds(run: Run, search: str) -> Iterator[tuple[Path, dict[str, Any]]]:
    """The records of the rounds up to the first fault. Later ones were planned from it."""
    for number in count(1):
        paths = run.plan(search, number), run.result(search, number)
        plan, result = (records.notes_if_intact(path, run.tasks[search].key) for path in paths)
        if plan and plan["last"]:
            yield paths[0], plan
        if not plan or not result:
            return
        yield from zip(paths, (plan, result), strict=True)


def _origin(run: Run, record: Path, notes: dict[str, Any]) -> Origin:
    files = [record, *(run.directory / name for name in notes["files"])]
    files += record.parent.glob("*.part") if record.name == "result" else ()
    oldest = min(file.stat().st_mtime for file in files if file.exists())
    return Origin(*notes["origin"])._replace(oldest_output=oldest)


def _is_current_table(run: Run, table: Path) -> bool:
    search, number = table.parent.name, table.stem
    record = (run.plan if table == run.plan_table(search, number) else run.result)(search, number)
    notes = search in run.searches and records.notes_if_intact(record, run.tasks[search].key)
    return bool(notes and notes["files"] and _has_its_files(run, notes))


def _has_its_files(run: Run, notes: dict[str, Any]) -> bool:
    return records.hashes(run.directory, notes["files"]) == notes["files"]


def _is_inside(run: Run, name: str) -> bool:
    path = run.directory / name
    return path.name != ".." and path.parent.resolve().is_relative_to(run.directory.resolve())
