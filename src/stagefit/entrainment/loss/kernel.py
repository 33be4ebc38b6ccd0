"""The compiled terms of the likelihood, as a job loads them: without PyTensor or Numba."""

import ctypes
from pathlib import Path
from typing import Any

import numpy as np

from stagefit.arrays import Floats
from stagefit.engine import native


def _build() -> dict[str, Any]:
    from stagefit.entrainment.loss.equations import build

    return build()


RECIPE = native.Recipe(
    "entrainment",
    ("entrainment/loss/equations.py", "model/equations.py", "engine/printing.py"),
    _build,
)


class Kernel:
    """Each method takes arrays of one length, and returns rows: the value and its derivatives."""

    def __init__(self, folder: Path | None = None) -> None:
        library = native.load(RECIPE, folder)
        names = ("count", "log_logistic", "log_escape")
        self._loops = {name: library.function(name, 3) for name in names}

    def count(
        self,
        reach: Floats,
        scale: Floats,
        count: Floats,
        tau: Floats,
        exposure: Floats,
        background: Floats,
    ) -> Floats:
        """-ln(probability x count!), by reach, by scale, and by both in the order rr, rs, ss."""
        return self._call("count", 6, reach, scale, count, tau, exposure, background)

    def log_logistic(self, logit: Floats) -> Floats:
        """Its value, and its first and second derivatives."""
        return self._call("log_logistic", 3, logit)

    def log_escape(self, entrained: Floats, present: Floats, log_phi: Floats) -> Floats:
        """ln(1 - phi entrained / present), and its derivative by each argument."""
        return self._call("log_escape", 4, entrained, present, log_phi)

    def _call(self, name: str, rows: int, *arguments: Floats) -> Floats:
        inputs = np.array(arguments, dtype=np.float64, order="C")
        outputs = np.empty((rows, inputs.shape[1]))
        length = ctypes.c_int64(inputs.shape[1])
        self._loops[name](ctypes.byref(length), inputs.ctypes.data, outputs.ctypes.data)
        return outputs
