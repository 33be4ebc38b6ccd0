"""Arguments that several commands take."""

from argparse import ArgumentParser


def add_study(parser: ArgumentParser) -> None:
    parser.add_argument(
        "study",
        metavar="STUDY",
        nargs="?",
        default=".",
        help="a study file, or a folder that holds a study.yaml (default: this folder)",
    )
