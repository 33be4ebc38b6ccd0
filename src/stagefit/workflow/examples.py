"""The example studies and their tables, as they come with stagefit."""

import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from stagefit.core.errors import StagefitError
from stagefit.io.document import read_document
from stagefit.workflow.locations import workflow_root

DATA = "../../data/"
"""How a file in config/studies reaches its tables."""


def studies() -> dict[str, Path]:
    folder = workflow_root() / "config" / "studies"
    return {path.stem: path for path in sorted(folder.glob("*.yaml"))}


def copy_tables(study: Path, target: Path) -> list[str]:
    """Copy what a study names to the folder `target`. Returns those that the user has to fetch."""
    source = workflow_root() / "data"
    named = sorted(set(_data_files(read_document(study).data)))
    folders = sorted({Path(name).parts[0] for name in named})
    for name in [*named, *(f"{folder}/README.md" for folder in folders)]:
        (target / name).parent.mkdir(parents=True, exist_ok=True)
        if (source / name).is_dir():
            shutil.copytree(source / name, target / name, dirs_exist_ok=True)
        elif (source / name).is_file():
            shutil.copyfile(source / name, target / name)
    for folder in folders:
        generator = source / folder / "generate.py"
        if generator.is_file():
            print(f"Simulating the tables of {folder}", flush=True)
            command = sys.executable, generator, target / folder
            done = subprocess.run(command, stderr=subprocess.PIPE, errors="replace")
            if done.returncode:
                cause = done.stderr.strip() or f"{generator} failed."
                raise StagefitError(f"{cause} Nothing was written.")
    return [name for name in named if not (target / name).exists()]


def supply_deployed(study: Path) -> list[Path]:
    """snakedeploy copies config/ but not data/. Returns the folders of tables that this added.

    Only a whole missing folder of an example's is supplied, so none of a user's tables ever is.
    """
    if study.parent.parts[-2:] != ("config", "studies") or study.stem not in studies():
        return []
    data = study.parent.parent.parent / "data"
    named = {Path(name).parts[0] for name in _data_files(read_document(study).data)}
    example = studies()[study.stem]
    shipped = {Path(name).parts[0] for name in _data_files(read_document(example).data)}
    missing = [data / name for name in sorted(named & shipped) if not (data / name).exists()]
    if missing:
        data.mkdir(exist_ok=True)
        with tempfile.TemporaryDirectory(dir=data, prefix=".partial-") as scratch:
            copy_tables(example, Path(scratch))
            for folder in missing:
                Path(scratch, folder.name).rename(folder)
    return missing


def _data_files(value: Any) -> Iterator[str]:
    if isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _data_files(item)
    elif isinstance(value, str) and value.startswith(DATA):
        yield value.removeprefix(DATA)
