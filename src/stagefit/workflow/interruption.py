"""Ctrl-C ends a run at once: its processes, its jobs on a cluster, and Snakemake.

Snakemake's own way waits for every running job and for the cluster's next status check, misses
jobs that are being submitted, and ends in a traceback. It has nothing to tidy that we need,
since a killed run resumes.
"""

import ctypes
import os
import signal
import sys
import threading
from collections.abc import Callable
from contextlib import suppress

from stagefit.core.progress import DISPLAY

STATUS = 130
RESUME = "Finished work is kept, and the same command resumes it."
_SECONDS_TO_END = 2
_interrupted = threading.Lock()
_last_acts: list[Callable[[], None]] = []
_windows_handlers: list[object] = []


def take_over_ctrl_c() -> None:
    # A shell has its background jobs ignore the signal, and a host program may have its own use.
    is_default = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if not is_default or threading.current_thread() is not threading.main_thread():
        return
    signal.signal(signal.SIGINT, lambda number, frame: _end())
    if sys.platform == "win32":
        # There, Python's handlers wait until the main thread wakes. This one has its own thread.
        handler = ctypes.WINFUNCTYPE(ctypes.c_int, ctypes.c_uint)(lambda event: _end())
        _windows_handlers.append(handler)
        ctypes.windll.kernel32.SetConsoleCtrlHandler(handler, True)


def on_ctrl_c(act: Callable[[], None]) -> None:
    """It is done after the run's other processes have ended."""
    _last_acts.append(act)


def halt_if_interrupted() -> None:
    """For Snakemake's threads, which would else report the ended jobs, and start them again."""
    if _interrupted.locked():
        threading.Event().wait()


def _end() -> bool:
    if not _interrupted.acquire(blocking=False):
        return True
    # The signal may have broken into a write to the terminal, which then refuses another.
    with suppress(RuntimeError):
        DISPLAY.tell("")
    try:
        _end_children()
        for act in _last_acts:
            act()
    finally:
        with suppress(OSError):
            os.write(2, f"The run was interrupted. {RESUME}{os.linesep}".encode())
        os._exit(STATUS)


def _end_children() -> None:
    """A terminal has sent them the signal too, so they get a moment to remove their own files."""
    import psutil

    children = psutil.Process().children(recursive=True)
    for child in psutil.wait_procs(children, _SECONDS_TO_END)[1]:
        with suppress(psutil.Error):
            child.kill()
    psutil.wait_procs(children, _SECONDS_TO_END)
