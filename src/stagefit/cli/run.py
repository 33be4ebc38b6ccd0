"""stagefit run: the workflow, from any folder."""

import json
import os
import sys
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from pathlib import Path

from stagefit.cli.arguments import add_study
from stagefit.core import extras
from stagefit.core.errors import StagefitError
from stagefit.core.file_errors import DISK_FULL, is_disk_full
from stagefit.workflow import SNAKEFILE, interruption
from stagefit.workflow.locations import can_write, study_file, workflow_root


def add_arguments(parser: ArgumentParser) -> None:
    add_study(parser)
    parser.add_argument(
        "--results",
        metavar="DIR",
        default="results",
        help="results go to DIR/<study name> (default: results)",
    )
    parser.add_argument(
        "--cores", metavar="N", type=_cores, help="how many jobs run at once here (default: all)"
    )
    parser.add_argument(
        "--profile", help="'slurm' to submit the jobs, or a Snakemake profile of your own"
    )
    parser.epilog = (
        "Words after -- go to Snakemake, such as: -- select, -- --dry-run, "
        "-- --config models_per_job=100"
    )
    parser.set_defaults(passed_on=[])


def main(arguments: Namespace) -> None:
    interruption.take_over_ctrl_c()
    has_plugin = extras.has("snakemake_executor_plugin_slurm")
    if sys.platform == "win32" and has_plugin:
        raise StagefitError(
            "Snakemake's SLURM plugin is installed, and stops Snakemake from starting on Windows. "
            "Remove it with `python -m pip uninstall snakemake-executor-plugin-slurm`."
        )
    profiles = workflow_root() / "profiles"
    study, results = study_file(arguments.study), Path(arguments.results).expanduser()
    options = ["--snakefile", SNAKEFILE, "--workflow-profile", str(profiles / "default")]
    if arguments.profile == "slurm":
        if not has_plugin:
            raise StagefitError(
                "--profile slurm needs Snakemake's SLURM plugin, which is installed only on Linux. "
                "Start the run on the cluster's login node, or leave out --profile."
            )
        options += ["--profile", str(profiles / "slurm")]
    elif arguments.profile:
        folder = Path(arguments.profile)
        options += ["--profile", str(folder.absolute() if folder.exists() else folder)]
    if arguments.cores:
        options += ["--cores", arguments.cores]

    if is_disk_full(results):
        raise StagefitError(f"{results.absolute()}: {DISK_FULL}")
    # Snakemake keeps its logs in the working folder, and a cache below the home folder.
    if not can_write(Path(".snakemake")) or is_disk_full(Path()):
        study, results = study.absolute(), results.absolute()
        if not can_write(results):
            raise StagefitError(f"{results}: cannot write there. Choose a folder with --results.")
        os.chdir(results)
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    if not can_write(cache / "snakemake") or is_disk_full(cache):
        os.environ["XDG_CACHE_HOME"] = str(Path(".snakemake", "cache").absolute())

    # In quotes, because Snakemake reads a value as YAML: a folder may be named 2024 or 'a: b'.
    # The spaces keep it from stripping the quotes first.
    settings = [
        f"{key}= {json.dumps(path.as_posix(), ensure_ascii=False)} "
        for key, path in (("study", study), ("results", results))
    ]
    from snakemake import cli

    # In this process: Windows cannot replace one with another, and would lose the exit status.
    cli.main(options + _with_config(arguments.passed_on, settings))


def _with_config(words: list[str], settings: list[str]) -> list[str]:
    """Snakemake heeds only its last --config, and takes every word after one for a setting."""
    others, in_config = [], False
    for word in words:
        if word in ("--config", "-C"):
            in_config = True
        elif word.startswith("--config="):
            settings = [*settings, word.removeprefix("--config=")]
        elif in_config and "=" in word and not word.startswith("-"):
            settings = [*settings, word]
        else:
            in_config = False
            others.append(word)
    cut = others.index("--") if "--" in others else len(others)
    return [*others[:cut], "--config", *settings, *others[cut:]]


def _cores(text: str) -> str:
    if text != "all" and not (text.isdecimal() and int(text) > 0):
        raise ArgumentTypeError(f"'{text}' is not a number from 1 up, or 'all'")
    return text
