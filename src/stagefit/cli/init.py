"""stagefit init: a folder with a study in it."""

import os
import re
import shlex
import shutil
import sys
import tempfile
from argparse import ArgumentParser, Namespace
from dataclasses import replace
from pathlib import Path

from stagefit.core.errors import StagefitError, suggestion
from stagefit.core.outputs import atomic
from stagefit.io.document import read_document
from stagefit.workflow import examples
from stagefit.workflow.locations import workflow_root


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "directory",
        metavar="DIR",
        nargs="?",
        help="the folder, which need not exist. With --from, the default is the current one",
    )
    source = parser.add_mutually_exclusive_group()
    source.add_argument(
        "--example", metavar="NAME", help=f"copy an example: {', '.join(examples.studies())}"
    )
    source.add_argument(
        "--from",
        dest="tables",
        metavar="FILE",
        nargs="+",
        help="draft the study from your own tables, which stay where they are",
    )


def main(arguments: Namespace) -> None:
    if arguments.directory is None and not arguments.tables:
        raise StagefitError("Name a folder for the study, as in `stagefit init my_study`.")
    directory, name = Path(arguments.directory or ".").expanduser(), arguments.example
    studies = examples.studies()
    if name is not None and name not in studies:
        raise StagefitError(f"There is no example '{name}'. {suggestion(name, studies)}")
    _refuse_existing(directory, [Path("study.yaml")])
    absent: list[str] = []
    with tempfile.TemporaryDirectory() as scratch:
        draft = Path(scratch)
        if arguments.tables:
            text = _drafted(directory, [Path(file).expanduser() for file in arguments.tables])
            (draft / "study.yaml").write_text(text, encoding="utf-8")
        elif name is None:
            shutil.copyfile(workflow_root() / "config" / "template.yaml", draft / "study.yaml")
        else:
            absent = _draft_example(studies[name], draft)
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
    if arguments.tables:
        print("\nOpen study.yaml, and settle each guess that is marked CHECK.")
    elif name is None:
        print("\nPut your tables beside study.yaml, and describe them in it.")
    move = f"  cd {_for_the_shell(str(directory))}\n" * (directory != Path())
    print(f"\nNext:\n{move}  stagefit check\n  stagefit run")


def _drafted(directory: Path, files: list[Path]) -> str:
    from stagefit.io.names import study_name_fault
    from stagefit.io.outline import outlines
    from stagefit.lifecycle.study.draft import drafted_study

    folder, found = directory.resolve(), []
    for file in dict.fromkeys(files):
        name = _relative_name(file, directory)
        found += [replace(o, spec=replace(o.spec, file=name)) for o in outlines(file)]
    text, warnings = drafted_study(
        "my_study" if study_name_fault(folder.name) else folder.name, found
    )
    for warning in warnings:
        print(f"Warning: {warning}", file=sys.stderr)
    return text


def _relative_name(file: Path, directory: Path) -> str:
    """Through the user's own links, unless a link among the folder's parents would lead astray."""
    try:
        name = os.path.relpath(file, directory)
        if (directory / name).resolve() != file.resolve():
            name = os.path.relpath(file.resolve(), directory.resolve())
    except ValueError:  # on another of Windows' drives
        name = str(file.resolve())
    return Path(name).as_posix()


def _draft_example(example: Path, draft: Path) -> list[str]:
    """Lay out an example in `draft`, and return the files that the user has to fetch."""
    text = read_document(example).text.replace(examples.DATA, "data/")
    (draft / "study.yaml").write_text(text, encoding="utf-8")
    return examples.copy_tables(example, draft / "data")


def _for_the_shell(word: str) -> str:
    """Double quotes are the only ones that both of Windows' shells know."""
    if sys.platform == "win32":
        return word if re.fullmatch(r"[\w.:\\/-]+", word) else f'"{word}"'
    return shlex.quote(word)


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
