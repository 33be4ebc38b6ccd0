"""PyTensor scalar graphs, printed as plain Python that Numba can inline.

Build graphs from `pytensor.tensor.dscalar`. With `pytensor.scalar`, the gradient of `a * a` is
wrong (PyTensor 2.38), and every derivative of a quotient holds such a product.
"""

import re
from collections.abc import Sequence
from typing import Any

_OPERATORS = {"Add": " + ", "Sub": " - ", "Mul": " * "}
_FUNCTIONS = {"Exp": "exp", "Log": "log", "Log1p": "log1p", "Switch": "select", "LT": "less"}
_SAME_VALUE = ("Second", "Identity", "DimShuffle", "DisconnectedGrad")


def function_source(name: str, inputs: Sequence[Any], outputs: Sequence[Any]) -> str:
    """A function of the named `inputs` that returns the tuple of `outputs`.

    Common terms are computed once, and each divisor is inverted once. The source calls only
    the names in `lanes.FUNCTIONS`, which whoever runs it provides: `exp`, `log` and `log1p`, and
    for a graph with a `where`, `less` and `select`.
    """
    printer = _Printer(inputs)
    terms = [printer.term(output) for output in outputs]
    # A constant result takes the type of the inputs, which may be vectors.
    results = ", ".join(
        term if term in printer.varying else f"0.0 * {inputs[0].name} + {term}" for term in terms
    )
    lines = [f"    {local} = {text}" for text, local in printer.assigned.items()]
    header = f"def {name}({', '.join(variable.name for variable in inputs)}):"
    return "\n".join([header, *lines, f"    return ({results},)", ""])


class _Printer:
    def __init__(self, inputs: Sequence[Any]) -> None:
        self.terms = {variable: variable.name for variable in inputs}
        self.assigned: dict[str, str] = {}
        self.inverses: dict[Any, str] = {}
        self.varying = set(self.terms.values())

    def term(self, variable: Any) -> str:
        # Third derivatives are too deep for Python's recursion.
        waiting = [variable]
        while waiting:
            unprinted = [each for each in _operands(waiting[-1]) if each not in self.terms]
            if unprinted:
                waiting += reversed(unprinted)
            elif (ready := waiting.pop()) not in self.terms:
                self.terms[ready] = self._print(ready)
        return self.terms[variable]

    def _print(self, variable: Any) -> str:
        if variable.owner is None:
            return repr(float(variable.data))
        op, arguments = _operation(variable), variable.owner.inputs
        keeps_value = op == "Cast" and variable.dtype.startswith("float")
        if keeps_value or op in _SAME_VALUE:
            return self.term(arguments[-1])
        if op == "TrueDiv":
            return self._product([self.term(arguments[0]), self._inverse(arguments[1])])
        if op == "Reciprocal":
            return self._inverse(arguments[0])
        terms = [self.term(argument) for argument in arguments]
        if op in ("Mul", "Sqr"):
            return self._product(terms * 2 if op == "Sqr" else terms)
        if op == "Neg":
            return self._assign(f"-{terms[0]}")
        if op in _OPERATORS:
            return self._assign(_OPERATORS[op].join(terms))
        if op == "GT":
            op, terms = "LT", terms[::-1]
        if op in _FUNCTIONS:
            return self._assign(f"{_FUNCTIONS[op]}({', '.join(terms)})")
        raise NotImplementedError(f"no printed form for PyTensor's {op}")

    def _inverse(self, variable: Any) -> str:
        if variable not in self.inverses:
            self.inverses[variable] = self._print_inverse(variable)
        return self.inverses[variable]

    def _print_inverse(self, variable: Any) -> str:
        if variable.owner is not None and _operation(variable) in ("Mul", "Sqr"):
            factors = [self._inverse(argument) for argument in variable.owner.inputs]
            return self._product(factors * 2 if _operation(variable) == "Sqr" else factors)
        return self._assign(f"1.0 / {self.term(variable)}")

    def _product(self, factors: list[str]) -> str:
        factors = sorted(factor for factor in factors if factor != "1.0") or ["1.0"]
        return factors[0] if len(factors) == 1 else self._assign(" * ".join(factors))

    def _assign(self, text: str) -> str:
        local = self.assigned.setdefault(text, f"_{len(self.assigned)}")
        if not self.varying.isdisjoint(re.findall(r"\w+", text)):
            self.varying.add(local)
        return local


def _operands(variable: Any) -> list[Any]:
    """The variables that are printed for this one."""
    if variable.owner is None:
        return []
    op, arguments = _operation(variable), variable.owner.inputs
    if op in ("TrueDiv", "Reciprocal"):
        return [*arguments[:-1], *_factors(arguments[-1])]
    return arguments[-1:] if op in _SAME_VALUE else arguments


def _factors(variable: Any) -> list[Any]:
    if variable.owner is None or _operation(variable) not in ("Mul", "Sqr"):
        return [variable]
    # Each is followed once, or the factors of repeated squares would double at every step.
    arguments = dict.fromkeys(variable.owner.inputs)
    return list(dict.fromkeys(factor for each in arguments for factor in _factors(each)))


def _operation(variable: Any) -> str:
    op = variable.owner.op
    return type(getattr(op, "scalar_op", op)).__name__
