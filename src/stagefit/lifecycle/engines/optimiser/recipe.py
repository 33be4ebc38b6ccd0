"""How the optimiser is built. Its key covers the source that this module imports, and no more."""

from collections.abc import Mapping
from typing import Any

from stagefit.compiler import native


def _build() -> Mapping[str, Any]:
    from stagefit.lifecycle.engines.optimiser import kernel

    return {"fit": kernel.fit}


OPTIMISER = native.Recipe("optimiser", _build)
