"""Libraries are built in child processes, side by side, and apart from the user's own Numba.

`multiprocessing` would run a user's script again in each child, unless it could fork.
"""

import gc
import os
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Callable, Generator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, NamedTuple

from stagefit.compiler import linking
from stagefit.core.errors import StagefitError
from stagefit.core.hashing import code_digest

CORES_VARIABLE = "STAGEFIT_COMPILE_CORES"
# The largest library takes half of the time, so a third worker would add little but its memory.
_MOST_WORKERS = 2
# Numba frees nothing that it has compiled, so a worker is replaced after this many libraries.
_LIBRARIES_PER_WORKER = 12
_SETTINGS = {
    # Numba would optimise each function again for each caller. `linking` does it once, for all.
    "NUMBA_OPT": "0",
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
}
_START = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"


class Order(NamedTuple):
    name: str
    build: Callable[[], Mapping[str, Any]]
    cpu: linking.Cpu
    source: str
    source_digest: str
    """A worker reads the files anew, and must find the code that the library is stored under."""


class Code(NamedTuple):
    portable: bytes
    machine: bytes


def build_all(orders: Sequence[Order]) -> Generator[tuple[int, Code], None, None]:
    """Each order's position and code, as it is finished. They are begun in the order given."""
    waiting = []
    for position, order in enumerate(orders):
        if message := _message(order):
            waiting.append((position, order.name, message))
        else:
            yield position, _build(order)
    with ThreadPoolExecutor(_MOST_WORKERS) as threads, ExitStack() as workers:
        busy: dict[Future[Code | None], tuple[int, _Worker]] = {}
        idle: list[_Worker] = []
        while waiting or busy:
            while waiting and len(busy) < _worker_count():
                worker = idle.pop() if idle else workers.enter_context(_Worker())
                position, name, message = waiting.pop(0)
                busy[threads.submit(worker.build, name, message)] = position, worker
            for finished in wait(busy, return_when=FIRST_COMPLETED).done:
                position, worker = busy.pop(finished)
                yield position, finished.result() or _build(orders[position])
                if waiting and worker.built < _LIBRARIES_PER_WORKER:
                    idle.append(worker)
                else:
                    worker.stop()


def limit_cores(cores: int) -> None:
    """For a job that was given only so many."""
    os.environ[CORES_VARIABLE] = str(min(cores, _worker_count()))


def _message(order: Order) -> bytes:
    """Empty for a closure, and in a program that embeds Python and cannot start another."""
    try:
        return pickle.dumps(order) if sys.executable else b""
    except (pickle.PicklingError, AttributeError):
        return b""


def _worker_count() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    given = os.environ.get(CORES_VARIABLE) or str(_MOST_WORKERS)
    if not given.isdecimal() or int(given) < 1:
        raise StagefitError(f"{CORES_VARIABLE} should be a whole number above 0, not '{given}'.")
    return min(cores or 1, int(given), _MOST_WORKERS)


class _Worker:
    def __enter__(self) -> "_Worker":
        self.built = 0
        self._folder = tempfile.TemporaryDirectory(prefix="stagefit-", ignore_cleanup_errors=True)
        self._log = Path(self._folder.name) / "log"
        # The user's settings, such as NUMBA_BOUNDSCHECK, are for the user's own code.
        kept = {k: v for k, v in os.environ.items() if not k.startswith(("NUMBA_", "PYTENSOR"))}
        with self._log.open("wb") as log:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-c", _START, *(str(Path(p).absolute()) for p in sys.path)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                cwd=self._folder.name,
                env=kept | _SETTINGS | {"TMPDIR": self._folder.name, "PYTENSORRC": os.devnull},
            )
        return self

    def __exit__(self, *error: object) -> None:
        self.stop()
        for pipe in (self._process.stdin, self._process.stdout):
            with suppress(OSError):
                pipe.close()  # type: ignore[union-attr]
        self._folder.cleanup()

    def stop(self) -> None:
        self._process.kill()
        self._process.wait()

    def build(self, name: str, message: bytes) -> Code | None:
        """None if the worker cannot import the build, as when a script defines it."""
        assert self._process.stdin
        assert self._process.stdout
        self.built += 1
        try:
            pickle.dump(message, self._process.stdin)
            self._process.stdin.flush()
            return pickle.load(self._process.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            status = self._process.wait()
        said = self._log.read_text(errors="replace").strip()
        if status < 0 or not said:
            said = f"It was stopped with status {status}, perhaps for want of memory.\n{said}"
        raise StagefitError(f"The compiler failed on the kernel '{name}'. {said}".rstrip())


def serve() -> None:
    """A worker's life: orders come on stdin, and their code leaves on stdout."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    # Numba makes millions of objects that last, and Python would search them again and again.
    gc.set_threshold(200_000, 100)
    while sys.stdin.buffer.peek():  # type: ignore[union-attr]
        try:
            code = _answer(pickle.load(sys.stdin.buffer))
        except StagefitError as error:
            sys.exit(str(error))
        except Exception as error:
            sys.exit(f"{type(error).__name__}: {error}")
        pickle.dump(code, answers)
        answers.flush()


def _answer(message: bytes) -> Code | None:
    try:
        order = pickle.loads(message)
    except (ImportError, AttributeError):
        return None
    return _build(order)


def _build(order: Order) -> Code:
    if code_digest(order.source) != order.source_digest:
        raise StagefitError("stagefit's own files have changed since it started. Start it again.")
    portable = linking.link(order.build())
    return Code(portable, linking.emit(portable, order.cpu))
