"""A worker, as `workers.py` starts it and talks to it. Not public."""

import json
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from stagefit.core.errors import StagefitError
from stagefit.core.file_errors import described
from stagefit.core.progress import DISPLAY
from stagefit.workflow import jobs, ownership
from stagefit.workflow.locations import can_write
from stagefit.workflow.run import DONE, Run

_INPUT, _OUTPUT, _ERRORS = 0, 1, 2


def serve(run: Run) -> None:
    # The pipes get other descriptors, so that nothing that a job reads or prints can disturb them.
    requests, answers = os.fdopen(os.dup(_INPUT), "rb"), os.dup(_OUTPUT)
    _redirect(os.devnull, "rb", _INPUT)
    is_guarded = False
    with ExitStack() as guards:
        for line in requests:
            job, arguments, log = json.loads(line)
            _redirect(log, "ab", _OUTPUT, _ERRORS)
            # A fit writes only its part, under a name that no other run would mistake.
            if job != "fit" and not is_guarded:
                ownership.work_while_owner(run)
                guards.enter_context(_writable_home())
                is_guarded = True
            DISPLAY.restart()
            getattr(jobs, job)(run, *arguments)
            sys.stdout.flush()
            sys.stderr.flush()
            _redirect(os.devnull, "ab", _OUTPUT, _ERRORS)
            try:
                os.write(answers, DONE)
            except OSError:  # The run was killed.
                return


def _redirect(path: str, mode: str, *descriptors: int) -> None:
    with Path(path).open(mode) as file:
        for descriptor in descriptors:
            os.dup2(file.fileno(), descriptor)


@contextmanager
def _writable_home() -> Iterator[None]:
    """PyTensor, ArviZ and Matplotlib write below the home folder, and a node's may be read-only."""
    if can_write(Path.home()):
        yield
        return
    with tempfile.TemporaryDirectory(prefix="stagefit-", ignore_cleanup_errors=True) as home:
        os.environ["HOME"] = os.environ["USERPROFILE"] = home
        yield


if __name__ == "__main__":
    os.environ["NUMBA_NUM_THREADS"] = "1"
    DISPLAY.seconds_between_lines = 1  # The run's console makes its bar from them.
    try:
        serve(Run.decode(os.environ["STAGEFIT_RUN"]))
    except StagefitError as error:
        sys.exit(str(error))
    except OSError as error:
        sys.exit(described(error))
    except KeyboardInterrupt:
        sys.exit("It was interrupted.")
