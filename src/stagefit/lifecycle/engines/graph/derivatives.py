"""An equation's library: three functions, each of which runs over one block.

`linearise` writes g, A, B and v into the `Table`. The likelihood's gradient needs only weighted
sums of their derivatives. So with T the sum of those seven times their weights in the table,
`by_parents` writes the derivatives of T in the parents' states, and `by_quantities` those in the
block's quantities.

Each takes (the table from the block's start, the table's row length, the block's padded size, its
quantities, and room for as many results).
"""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from numba import cfunc, types

from stagefit.compiler import lanes
from stagefit.compiler.derivatives import derivative, lane_function, tensor
from stagefit.compiler.functions import log_logistic
from stagefit.compiler.native import LANES, OPTIONS
from stagefit.lifecycle.engines.graph.records import Table
from stagefit.lifecycle.equations.density_forms import Density
from stagefit.lifecycle.equations.error_families import EVERY_FAMILY
from stagefit.lifecycle.equations.links import LINKS
from stagefit.lifecycle.model.graph import LOGISTIC_TERMS, form_argument

if TYPE_CHECKING:
    from stagefit.lifecycle.engines.graph.equation import Equation

_FLOATS = types.CPointer(types.float64)
_SIGNATURE = types.void(_FLOATS, types.int64, types.int64, _FLOATS, _FLOATS)
_LINEARISED = Table._fields[Table._fields.index("mean") : Table._fields.index("variance") + 1]


def entry_points(equation: "Equation") -> dict[str, Any]:
    variables = {name: tensor.dscalar(name) for name in (*Table._fields, *equation.quantities)}
    first, second = variables["first"], variables["second"]
    mean, variance = (_link if equation.is_link else _index)(equation, variables)
    gains = [derivative(mean, first), derivative(mean, second)]
    curvatures = [derivative(gains[0], first), *(derivative(gain, second) for gain in gains)]
    if variance is None:
        variance = curvatures[0]
    graphs = dict(zip(_LINEARISED, (mean, *gains, *curvatures, variance), strict=True))
    weighted = {name: variables[f"{name}_weight"] * graph for name, graph in graphs.items()}
    if not equation.is_link:
        del weighted["variance"]
    total = sum(weighted.values())
    through_mode = sum(weighted[name] for name in _LINEARISED[1:-1])
    by_parents = {
        f"by_{name}": derivative(through_mode, variables[name]) for name in ("first", "second")
    }
    by_quantities = {name: derivative(total, variables[name]) for name in equation.varying}
    functions = {"linearise": graphs, "by_parents": by_parents, "by_quantities": by_quantities}
    return {name: _over_block(equation, variables, outputs) for name, outputs in functions.items()}


def _link(equation: "Equation", variables: Mapping[str, Any]) -> tuple[Any, Any]:
    values, link, form = dict(variables), LINKS[equation.name], equation.form
    for logit, quantity, sign in LOGISTIC_TERMS if equation.logistic else ():
        values[quantity] = values.get(quantity, 0.0) + sign * log_logistic(values[logit], tensor)
    mean = link.mean(values["first"], values["second"], values.__getitem__, tensor)
    if form.name != "none":
        log_ratio = values["first"] + values["density_shift"] - values["log_reference"]
        density = Density(tensor, log_ratio, values["centred"], values["log_reference"])
        mean -= form.loss(density, *(values[form_argument(i)] for i in range(len(form.parameters))))
    return mean, tensor.as_tensor(link.variance(values.__getitem__))


def _index(equation: "Equation", values: Mapping[str, Any]) -> tuple[Any, Any]:
    """The nll, and the information unless that is the nll's own curvature."""
    family = EVERY_FAMILY[equation.name]
    index = values["first"] + values["log_q"], values["error_variance"]
    information = None if family.censored else family.information(*index, tensor)
    return family.nll(*index, values["datum"], tensor), information


def _over_block(
    equation: "Equation", variables: Mapping[str, Any], outputs: Mapping[str, Any]
) -> Any:
    def place(name: str, quantities: str) -> str:
        if name in Table._fields:
            return f"table, {Table._fields.index(name)} * stride + k"
        return f"{quantities}, {equation.quantities.index(name)} * size + k"

    namespace: dict[str, Any] = {"__name__": __name__, "load": lanes.load, "store": lanes.store}
    lines: Sequence[str] = ["pass"]
    if outputs:
        # LLVM drops the loads that an equation does not use.
        namespace["equation"] = lane_function(
            "equation", [*variables.values()], [*outputs.values()]
        )
        loads = ", ".join(f"load({place(name, 'quantities')})" for name in variables)
        stores = [f"store({place(name, 'results')}, values[{i}])" for i, name in enumerate(outputs)]
        lines = [f"values = equation({loads})", *stores]
    header = "def over_block(table, stride, size, quantities, results):"
    loop = f"    for k in range(0, size, {LANES}):"
    exec("\n".join([header, loop, *(8 * " " + line for line in lines)]), namespace)
    return cfunc(_SIGNATURE, **OPTIONS)(namespace["over_block"])
