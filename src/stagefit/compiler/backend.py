"""PyTensor, imported so that it works without a writable home or a C compiler."""

import atexit
import os
import shlex
import shutil
import sys
import tempfile
from types import ModuleType


def import_pytensor() -> ModuleType:
    """Call this before importing PyMC or any part of PyTensor.

    PyTensor's own cache is not safe for many jobs at once, so each process gets a private one,
    unless the user has chosen a folder or imported PyTensor already.
    """
    flags = os.environ.get("PYTENSOR_FLAGS", "")
    if "pytensor" not in sys.modules and "compiledir" not in flags:
        folder = tempfile.mkdtemp(prefix="stagefit-pytensor-")
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        # PyTensor splits its flags as a shell would, at commas too, and drops bare backslashes.
        setting = f"base_compiledir={shlex.quote(folder)}"
        os.environ["PYTENSOR_FLAGS"] = f"{setting},cxx=,{flags}".rstrip(",")
        try:
            import pytensor
        finally:
            os.environ["PYTENSOR_FLAGS"] = flags
    import pytensor

    return pytensor
