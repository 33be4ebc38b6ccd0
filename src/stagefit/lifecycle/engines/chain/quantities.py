"""From the parameters to the quantities at each node, and from their gradient back."""

from typing import Any, NamedTuple

from stagefit.compiler.lanes import compiled, inlined, load, spread, store, tail, total
from stagefit.compiler.native import LANES
from stagefit.compiler.vectors import add, copy
from stagefit.core.arrays import Floats
from stagefit.lifecycle.engines.chain import derivatives
from stagefit.lifecycle.engines.chain.records import NO_FAMILY, Chain, Library, Model, Sweep
from stagefit.lifecycle.model.graph import FORM_ARGUMENTS, LOGISTIC_TERMS, QUANTITIES

ARGUMENTS = len(FORM_ARGUMENTS)
_LOGISTIC_ROWS = tuple(
    (QUANTITIES.index(logit), QUANTITIES.index(quantity), sign)
    for logit, quantity, sign in LOGISTIC_TERMS
)
_ON_INDEX = tuple(map(QUANTITIES.index, ("log_q", "error_variance")))


class Rows(NamedTuple):
    """An array of shape (QUANTITIES, nodes), by name."""

    shift: Floats
    density_shift: Floats
    process_variance: Floats
    log_q: Floats
    error_variance: Floats
    form_arguments: Floats
    """(ARGUMENTS, nodes)."""


assert (*Rows._fields[:-1], FORM_ARGUMENTS[0]) == QUANTITIES[: len(Rows._fields)]


class PackedTerm(NamedTuple):
    quantity: int
    block: int
    length: int
    power: int
    values: Floats


@inlined
def row(array: Floats, chain: Chain, index: int) -> Floats:
    """One row of an array of shape (rows, nodes)."""
    return tail(array, index * chain.nodes)


@inlined
def rows(array: Floats, chain: Chain) -> Rows:
    links = row(array, chain, 0), row(array, chain, 1), row(array, chain, 2)
    return Rows(*links, row(array, chain, 3), row(array, chain, 4), row(array, chain, 5))


@inlined
def vectors(chain: Chain, block: int) -> range:
    """The first node of each vector in a block."""
    # A step that might be zero could raise an error, which the kernel can't.
    return range(block * LANES, chain.nodes, max(chain.blocks * LANES, LANES))


@inlined
def terms(model: Model, j: int) -> range:
    entry = model.entries[j]
    return range(model.library.term_starts[entry], model.library.term_starts[entry + 1])


@inlined
def packed_term(library: Library, number: int) -> PackedTerm:
    entry = tail(library.terms, 5 * number)
    return PackedTerm(entry[0], entry[1], entry[2], entry[3], tail(library.values, entry[4]))


@inlined
def term_row(array: Floats, chain: Chain, term: PackedTerm) -> Floats:
    """Of shape (QUANTITIES, nodes). The vector of a term's value k lies at k x blocks in this."""
    return tail(array, term.quantity * chain.nodes + term.block * LANES)


@inlined
def is_on_index(term: PackedTerm) -> bool:
    return term.quantity in _ON_INDEX


def _argument_loader(count: int) -> Any:
    """Numba builds a tuple only of a length that it can see."""
    if count == 0:
        return inlined(lambda array, chain, k: ())
    earlier, last = _argument_loader(count - 1), count - 1
    return inlined(lambda a, chain, k: (*earlier(a, chain, k), load(row(a, chain, last), k)))


_load_arguments = _argument_loader(ARGUMENTS)


@inlined
def loss_inputs(chain: Chain, sweep: Sweep, block: int, k: int) -> Any:
    """What the forms in `derivatives` take."""
    values, has_parent = rows(sweep.quantities, chain), load(chain.has_parent, k)
    log_reference = spread(chain.log_reference[block])
    log_ratio = has_parent * (load(sweep.mode.parent, k) - log_reference)
    log_ratio += load(values.density_shift, k)
    density = log_ratio, spread(chain.centred[block]), log_reference, has_parent
    return density + _load_arguments(values.form_arguments, chain, k)


@inlined
def index_inputs(chain: Chain, sweep: Sweep, k: int) -> Any:
    """What the families in `derivatives` take."""
    values = rows(sweep.quantities, chain)
    log_mean = load(sweep.mode.state, k) + load(values.log_q, k)
    return log_mean, load(values.error_variance, k), load(chain.datum, k), load(chain.observed, k)


@compiled
def _find_index_constants(chain: Chain, sweep: Sweep, block: int) -> None:
    family = chain.family[block]
    if family != NO_FAMILY:
        for k in vectors(chain, block):
            constant = derivatives.index_constant(family, index_inputs(chain, sweep, k))[0]
            store(sweep.linearised.index_constant, k, constant)


@compiled
def prepare_blocks(model: Model, sweep: Sweep) -> None:
    """Fill in `model.form` and `model.index_varies`, and what holds for indices that do not."""
    chain = model.chain
    copy(chain.base, sweep.quantities, chain.quantities * chain.nodes)
    for block in range(chain.blocks):
        # The floor under an index's variance is judged by its gradient, whatever the model.
        model.form[block], model.index_varies[block] = 0, chain.has_floor[block]
        _find_index_constants(chain, sweep, block)
    for j in range(model.size):
        form = model.library.form[model.entries[j]]
        for number in terms(model, j):
            term = packed_term(model.library, number)
            if form and term.length:
                model.form[term.block] = form
            model.index_varies[term.block] |= is_on_index(term)


@compiled
def set_quantities(model: Model, sweep: Sweep, theta: Floats) -> None:
    chain = model.chain
    copy(chain.base, sweep.quantities, chain.quantities * chain.nodes)
    for j in range(model.size):
        for number in terms(model, j):
            term = packed_term(model.library, number)
            target = term_row(sweep.quantities, chain, term)
            multiple = theta[j] if term.power == 1 else theta[j] * theta[j]
            for k in range(0, term.length, LANES):
                add(target, k * chain.blocks, multiple * load(term.values, k))
    for block in range(chain.blocks):
        if chain.logistic[block]:
            _add_logistic_terms(chain, sweep, block)
        if model.index_varies[block]:
            _find_index_constants(chain, sweep, block)


@compiled
def _add_logistic_terms(chain: Chain, sweep: Sweep, block: int) -> None:
    for i, (logit, quantity, sign) in enumerate(_LOGISTIC_ROWS):
        for k in vectors(chain, block):
            value, slope = derivatives.log_survival(load(row(sweep.quantities, chain, logit), k))
            weight = sign * load(chain.has_parent, k)
            add(row(sweep.quantities, chain, quantity), k, weight * value)
            store(row(sweep.logistic_slope, chain, i), k, weight * slope)


@compiled
def _differentiate_logistic_terms(chain: Chain, sweep: Sweep, block: int) -> None:
    for i, (logit, quantity, _) in enumerate(_LOGISTIC_ROWS):
        for k in vectors(chain, block):
            slope = load(row(sweep.logistic_slope, chain, i), k)
            for array in (sweep.gradient, sweep.sensitivity):
                store(row(array, chain, logit), k, slope * load(row(array, chain, quantity), k))


@compiled
def collect_gradient(model: Model, sweep: Sweep, theta: Floats, gradient: Floats) -> None:
    """The gradient in the parameters, from `sweep.gradient`."""
    chain = model.chain
    for block in range(chain.blocks):
        if chain.logistic[block]:
            _differentiate_logistic_terms(chain, sweep, block)
    for j in range(model.size):
        slope = spread(0.0)
        for number in terms(model, j):
            term = packed_term(model.library, number)
            by_quantity = term_row(sweep.gradient, chain, term)
            part = spread(0.0)
            for k in range(0, term.length, LANES):
                part += load(by_quantity, k * chain.blocks) * load(term.values, k)
            slope += part * (1.0 if term.power == 1 else 2.0 * theta[j])
        gradient[j] = total(slope)
