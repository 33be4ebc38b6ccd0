"""Runs the workflow as a user would, in processes of its own."""

import os
import re
import shutil
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from dataclasses import dataclass

import psutil
from support import ROOT

STAGEFIT = (sys.executable, "-m", "stagefit")
SNAKEMAKE = (sys.executable, "-m", "snakemake")
IS_WINDOWS = sys.platform == "win32"
_OWN_TERMINAL = (
    {"creationflags": subprocess.CREATE_NO_WINDOW}
    if IS_WINDOWS
    # A shell's background job would hand on its deafness to Ctrl-C.
    else {
        "start_new_session": True,
        "preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    }
)
# Only a process of the same console can send it.
_CTRL_C_ON_WINDOWS = """
import ctypes, sys
windows = ctypes.windll.kernel32
windows.FreeConsole()
assert windows.AttachConsole(int(sys.argv[1]))
windows.SetConsoleCtrlHandler(None, True)
assert windows.GenerateConsoleCtrlEvent(0, 0)
"""


@dataclass
class Done:
    status: int
    text: str

    @property
    def fits(self):
        assert self.status == 0, self.text
        (count,) = re.findall(r"^([\d,]+) models? fitted in this run", self.text, re.MULTILINE)
        return int(count.replace(",", ""))

    def refused(self, *phrases):
        assert self.status != 0, self.text
        assert "Traceback" not in self.text, self.text
        for phrase in phrases:
            assert self.text.count(phrase) == 1, self.text


@contextmanager
def started(*command, cwd, env=None):
    """A command in the background. It ends with the block, and so do its children."""
    with subprocess.Popen(
        [str(word) for word in command],
        cwd=cwd,
        env=os.environ | {key: str(value) for key, value in (env or {}).items()},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        **_OWN_TERMINAL,
    ) as process:
        try:
            yield process
        finally:
            kill_all(process)


def kill_all(process):
    # macOS refuses to signal a group of which only zombies are left.
    with suppress(ProcessLookupError, PermissionError, psutil.Error):
        if not IS_WINDOWS:
            os.killpg(process.pid, signal.SIGKILL)
        elif process.poll() is None:
            for each in [*psutil.Process(process.pid).children(recursive=True), process]:
                with suppress(psutil.Error):
                    each.kill()


def press_ctrl_c(process):
    if IS_WINDOWS:
        subprocess.run([sys.executable, "-c", _CTRL_C_ON_WINDOWS, str(process.pid)], check=True)
    else:
        os.killpg(process.pid, signal.SIGINT)


def finish(process):
    text = process.communicate(timeout=900)[0]
    return Done(process.returncode, text)


def call(*command, cwd, env=None):
    with started(*command, cwd=cwd, env=env) as process:
        return finish(process)


def wait_until(condition, process=None):
    deadline = time.monotonic() + 300
    while not (value := condition()):
        assert process is None or process.poll() is None, finish(process).text
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return value


def contents(folder):
    """Every file below a folder, with its bytes."""
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def public(folder):
    """A study's current result files."""
    hidden = (".work/", "previous/")
    return {name: data for name, data in contents(folder).items() if not name.startswith(hidden)}


def copy_project(target):
    """A copy of the package and the workflow, for a test to alter. Returns its environment."""
    for name in ("src", "workflow", "profiles", "envs", "config"):
        shutil.copytree(ROOT / name, target / name)
    shutil.copy(ROOT / "Snakefile", target)
    return {"PYTHONPATH": str(target / "src")}
