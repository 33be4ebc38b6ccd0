"""The sources of the kernel. Only the job that compiles it imports them."""

from typing import Any

import numba

from stagefit.compiler.native import OPTIONS


def compiled(function: Any, **options: Any) -> Any:
    """A function that only compiled code calls. Without wrappers it compiles sooner."""
    options = OPTIONS | {"no_cpython_wrapper": True, "no_cfunc_wrapper": True} | options
    return numba.njit(**options)(function)
