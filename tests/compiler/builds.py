"""Builds that a child process can import."""

import os

import psutil

from stagefit.compiler import native


def process_id():
    """A kernel that tells which process built it."""
    from numba import cfunc, types

    print("This must not be taken for machine code.")
    builder = os.getpid()

    def tell(x):
        x[0] = builder

    return {"tell": cfunc(types.void(types.CPointer(types.int64)), **native.OPTIONS)(tell)}


def killed():
    psutil.Process().kill()
