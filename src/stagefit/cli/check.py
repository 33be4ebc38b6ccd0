"""stagefit check: validate a study without fitting it."""

import sys
from argparse import ArgumentParser, Namespace

from stagefit.cli.arguments import add_study
from stagefit.workflow import registry
from stagefit.workflow.locations import study_file


def add_arguments(parser: ArgumentParser) -> None:
    add_study(parser)


def main(arguments: Namespace) -> None:
    study_tasks = registry.study_tasks(study_file(arguments.study))
    for warning in study_tasks.warnings:
        print(f"Warning: {warning}", file=sys.stderr)
    print(study_tasks.describe().rstrip())
