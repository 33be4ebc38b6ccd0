"""How the kernel is built. Its key covers the source that this module imports, and no more."""

from collections.abc import Mapping
from typing import Any

from stagefit.compiler import native


def _build() -> Mapping[str, Any]:
    from stagefit.lifecycle.engines.chain import kernel

    return kernel.ENTRY_POINTS


CHAIN = native.Recipe("chain", _build)
