"""The `stagefit` command. Each subcommand is a module of this package, imported on use."""

import argparse
import io
import os
import sys
from collections.abc import Sequence
from importlib import import_module, metadata

from stagefit.core.errors import StagefitError
from stagefit.core.file_errors import described

COMMANDS = {
    "init": "start a study from a template, an example or your own tables",
    "check": "validate a study, and show what was read and what a run would fit",
    "run": "run a study through Snakemake",
    "fit": "fit one model",
    "take-limit": "compute a take limit from yearly salvage rates",
}


def main(argv: Sequence[str] | None = None) -> int:
    _print_any_text()
    try:
        status = _run(list(sys.argv[1:] if argv is None else argv))
        sys.stdout.flush()
        return status or 0
    except StagefitError as error:
        print(f"Error: {error}", file=sys.stderr)
    except BrokenPipeError:
        # The reader, such as `head`, has what it wanted. Python would flush again at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        print(f"Error: {described(error)}", file=sys.stderr)
    except KeyboardInterrupt:
        return 130
    return 1


def _print_any_text() -> None:
    """Windows gives a file or a pipe a code page that lacks most of the world's letters."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and sys.platform == "win32":
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")


def _run(words: list[str]) -> int | None:
    parser = argparse.ArgumentParser(
        prog="stagefit", description="Model selection for state-space life-cycle models."
    )
    parser.add_argument(
        "--version", action="version", version=f"stagefit {metadata.version('stagefit')}"
    )
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, purpose in COMMANDS.items():
        command = commands.add_parser(
            name, help=purpose, description=f"stagefit {name}: {purpose}."
        )
        if words[:1] == [name]:
            module = import_module(f"stagefit.cli.{name.replace('-', '_')}")
            module.add_arguments(command)
            # argparse would hand the first word after -- to an optional positional argument.
            if "--" in words and command.get_default("passed_on") is not None:
                cut = words.index("--")
                command.set_defaults(passed_on=words[cut + 1 :])
                words = words[:cut]
    arguments = parser.parse_args(words)
    return module.main(arguments)
