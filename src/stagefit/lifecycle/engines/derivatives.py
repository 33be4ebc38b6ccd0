"""The equations and the derivatives that the recursion needs, from PyTensor into Numba."""

import importlib
from typing import Any

from stagefit.compiler import lanes
from stagefit.compiler.backend import import_pytensor
from stagefit.compiler.functions import log_logistic
from stagefit.compiler.printing import function_source
from stagefit.lifecycle.model import equations

pytensor = import_pytensor()
tensor = importlib.import_module("pytensor.tensor")


def _compiled(equation: Any, inputs: str, wanted: list[str]) -> Any:
    """A function that returns these derivatives: "zzs" is twice by z and once by s."""
    variables = {name: tensor.dscalar(name) for name in inputs}
    graphs = {"": equation(*variables.values(), tensor)}
    for path in wanted:
        for length in range(1, len(path) + 1):
            if path[:length] not in graphs:
                by = variables[path[length - 1]]
                graphs[path[:length]] = pytensor.grad(
                    graphs[path[: length - 1]], by, disconnected_inputs="ignore"
                )
    name = f"{equation.__name__}_{len(wanted)}"
    source = function_source(name, list(variables.values()), [graphs[path] for path in wanted])
    namespace = {"__name__": __name__, "exp": lanes.exp, "log": lanes.log, "log1p": lanes.log1p}
    exec(source, namespace)
    return lanes.inlined(namespace[name])


# z: log abundance over its reference, s: slope, t: saturation, k: centred
loss_for_step = _compiled(equations.density_loss, "zstk", ["", "z", "zz"])
loss_for_gradient = _compiled(
    equations.density_loss, "zstk", ["zzz", "s", "zs", "zzs", "t", "zt", "zzt"]
)
log_survival = _compiled(log_logistic, "r", ["", "r"])

# u: log of the expected index, w: error variance, y: the datum
_FOR_STEP = ["u", "uu", "uy"]
_FOR_GRADIENT = ["", "uuu", "w", "uw", "uuw"]
normal_for_step = _compiled(equations.normal_nll, "uwy", _FOR_STEP)
normal_for_gradient = _compiled(equations.normal_nll, "uwy", _FOR_GRADIENT)
lognormal_for_step = _compiled(equations.lognormal_nll, "uwy", _FOR_STEP)
lognormal_for_gradient = _compiled(equations.lognormal_nll, "uwy", _FOR_GRADIENT)
