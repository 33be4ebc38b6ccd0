"""The forms and families with the derivatives that the kernel needs, from PyTensor into Numba.

The functions here take a form's or family's position in its table, and a tuple of vectors.
"""

from collections.abc import Callable, Sequence
from typing import Any

from stagefit.compiler import lanes
from stagefit.compiler.derivatives import derivative, lane_function, tensor
from stagefit.compiler.functions import log_logistic
from stagefit.compiler.reuse import costly_values, given
from stagefit.lifecycle.engines.chain.records import CHAIN_FAMILIES
from stagefit.lifecycle.equations.density_forms import FORMS, Density, DensityForm
from stagefit.lifecycle.equations.error_families import ErrorFamily
from stagefit.lifecycle.model.graph import FORM_ARGUMENTS


def _one_of(functions: Sequence[Any]) -> Callable[..., Any]:
    """(position, inputs) -> that function's results. It compiles to a row of branches."""
    # Nested functions would need no source, but Numba would compile the inner ones at each level.
    namespace: dict[str, Any] = {f"case_{i}": function for i, function in enumerate(functions)}
    *others, last = namespace
    branches = [f"{case}(*inputs) if which == {i} else " for i, case in enumerate(others)]
    namespace["__name__"] = __name__
    exec(f"def one_of(which, inputs): return {''.join(branches)}{last}(*inputs)", namespace)
    return lanes.inlined(namespace["one_of"])


def _loss(form: DensityForm) -> tuple[Any, Any]:
    """Two functions. The second also takes the two values that the first has kept for it.

    They give (d, d', d'', kept, kept), and (d''', then the derivatives of d, d' and d'' in each
    argument).
    """
    inputs = tensor.dscalars("log_ratio", "centred", "log_reference", "has_parent", *FORM_ARGUMENTS)
    log_ratio, centred, log_reference, has_parent, *arguments = inputs
    density = Density(tensor, log_ratio, centred, log_reference)
    loss = has_parent * form.loss(density, *arguments[: len(form.parameters)])
    for_step = [
        loss,
        slope := derivative(loss, log_ratio),
        curvature := derivative(slope, log_ratio),
    ]
    for_gradient = [
        derivative(curvature, log_ratio),
        *(derivative(d, a) for a in arguments for d in for_step),
    ]
    kept = costly_values(for_step, 2)
    known, for_gradient = given(for_gradient, kept)
    return (
        lane_function("loss", inputs, for_step + kept),
        lane_function("loss_gradient", [*inputs, *known], for_gradient),
    )


def _index(family: ErrorFamily) -> tuple[Any, Any, Any]:
    """Three functions. The last also takes the value that each of the others has kept for it.

    They give (l', l'', information, kept), (kept, which no state changes), and (l, l''', then the
    derivatives of l, l' and l'' in w).
    """
    inputs = tensor.dscalars("log_mean", "variance", "datum", "observed")
    log_mean, variance, datum, observed = inputs
    nll = observed * family.nll(log_mean, variance, datum, tensor)
    curvature = derivative(slope := derivative(nll, log_mean), log_mean)
    for_step = [slope, curvature, observed * family.information(log_mean, variance, tensor)]
    by_variance = [derivative(graph, variance) for graph in (nll, slope, curvature)]
    for_gradient = [nll, derivative(curvature, log_mean), *by_variance]
    kept, constant = costly_values(for_step, 1), costly_values([nll], 1, free_of=log_mean)
    known, for_gradient = given(for_gradient, kept + constant)
    return (
        lane_function("index", inputs, for_step + kept),
        lane_function("index_constant", inputs, constant),
        lane_function("index_gradient", [*inputs, *known], for_gradient),
    )


def _flag(values: Sequence[bool]) -> Callable[..., Any]:
    """position -> its value. Indexing a tuple could raise an error, which the kernel can't."""
    bits = sum(value << position for position, value in enumerate(values))
    return lanes.inlined(lambda which: bits >> which & 1 == 1)


_FAMILIES = CHAIN_FAMILIES.values()
loss_for_step, loss_for_gradient = map(_one_of, zip(*map(_loss, FORMS.values()), strict=True))
index_for_step, index_constant, index_for_gradient = map(
    _one_of, zip(*map(_index, _FAMILIES), strict=True)
)
form_is_linear = _flag([form.linear for form in FORMS.values()])
family_is_gaussian = _flag([family.gaussian_in_log for family in _FAMILIES])

_logit = tensor.dscalar("logit")
_log_survival = log_logistic(_logit, tensor)
log_survival = lane_function(
    "log_survival", [_logit], [_log_survival, derivative(_log_survival, _logit)]
)
