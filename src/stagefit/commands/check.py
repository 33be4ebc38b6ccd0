"""stagefit check: validate a study without fitting it."""

import sys
from argparse import ArgumentParser, Namespace

from stagefit import kinds
from stagefit.commands import add_study
from stagefit.farm.places import study_file


def add_arguments(parser: ArgumentParser) -> None:
    add_study(parser)


def main(arguments: Namespace) -> None:
    programme = kinds.programme(study_file(arguments.study))
    for warning in programme.warnings:
        print(f"Warning: {warning}", file=sys.stderr)
    print(programme.describe().rstrip())
