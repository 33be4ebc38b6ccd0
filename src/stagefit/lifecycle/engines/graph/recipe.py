"""How the kernel is built. It imports no equation, so a new one does not compile it again."""

from collections.abc import Mapping
from typing import Any

from stagefit.compiler import native


def _build() -> Mapping[str, Any]:
    from stagefit.lifecycle.engines.graph import kernel

    return kernel.ENTRY_POINTS


GRAPH = native.Recipe("graph", _build)
