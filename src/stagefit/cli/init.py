"""stagefit init: a folder with a study in it."""

import os
import shlex
import shutil
import subprocess
import sys
import tempfile
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from stagefit.core.errors import StagefitError, suggestion
from stagefit.core.outputs import atomic
from stagefit.io.document import read_document
from stagefit.workflow.locations import workflow_root

_DATA = "../../data/"
"""How a file in config/studies reaches its tables."""


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("directory", metavar="DIR", help="the folder, which need not exist")
    parser.add_argument(
        "--example", metavar="NAME", help=f"copy an example: {', '.join(_examples())}"
    )


def main(arguments: Namespace) -> None:
    directory, name = Path(arguments.directory).expanduser(), arguments.example
    examples = _examples()
    if name is not None and name not in examples:
        raise StagefitError(f"There is no example '{name}'. {suggestion(name, examples)}")
    _refuse_existing(directory, [Path("study.yaml")])
    absent: list[str] = []
    with tempfile.TemporaryDirectory() as scratch:
        draft = Path(scratch)
        if name is None:
            shutil.copyfile(workflow_root() / "config" / "template.yaml", draft / "study.yaml")
        else:
            absent = _draft_example(examples[name], draft)
        # The study file goes last, so that a folder that has one is complete.
        files = [path.relative_to(draft) for path in sorted(draft.rglob("*")) if path.is_file()]
        _refuse_existing(directory, files)
        for file in files:
            with atomic(directory / file) as partial:
                shutil.copyfile(draft / file, partial)
            print(f"Wrote {directory / file}")
    if absent:
        print("\nThese files do not come with stagefit. study.yaml says where to get them:")
        print("\n".join(f"  {directory / 'data' / file}" for file in absent))
    if name is None:
        print("\nPut your tables beside study.yaml, and describe them in it.")
    print(f"\nNext:\n  cd {shlex.quote(str(directory))}\n  stagefit check\n  stagefit run")


def _examples() -> dict[str, Path]:
    studies = workflow_root() / "config" / "studies"
    return {path.stem: path for path in sorted(studies.glob("*.yaml"))}


def _draft_example(example: Path, draft: Path) -> list[str]:
    """Lay out an example in `draft`, and return the files that the user has to fetch."""
    document = read_document(example)
    (draft / "study.yaml").write_text(document.text.replace(_DATA, "data/"), encoding="utf-8")
    source, target = workflow_root() / "data", draft / "data"
    named = sorted(set(_data_files(document.data)))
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
            if subprocess.run([sys.executable, generator, target / folder]).returncode:
                raise StagefitError(f"{generator} failed, and nothing was written.")
    return [name for name in named if not (target / name).exists()]


def _data_files(value: Any) -> Iterator[str]:
    if isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _data_files(item)
    elif isinstance(value, str) and value.startswith(_DATA):
        yield value.removeprefix(_DATA)


def _refuse_existing(directory: Path, files: list[Path]) -> None:
    taken = [str(directory / file) for file in files if os.path.lexists(directory / file)]
    if taken:
        raise StagefitError(
            f"{', '.join(taken)}: already there, and init overwrites nothing. "
            "Choose another folder."
        )
    for folder in {parent for file in files for parent in (directory / file).parents}:
        if os.path.lexists(folder) and not folder.is_dir():
            raise StagefitError(f"{folder}: a file stands where init needs a folder.")
