"""A formula's tree as a graph or as numbers, kept in logarithms wherever its signs allow."""

from collections.abc import Sequence
from math import log, nan
from typing import Any

from stagefit.compiler.functions import expm1, log_add_exp
from stagefit.lifecycle.equations.formula import Term

_ONE = Term("number", value=1.0)
_LARGEST_WHOLE_POWER = 8


def log_survival(tree: Term, log_abundance: Any, log_parameters: Sequence[Any], math: Any) -> Any:
    """It is NaN where the survival is negative."""
    return _Evaluation(log_abundance, log_parameters, math).log(tree)


def _is_positive(term: Term) -> bool:
    """Whatever N and the parameters are, wherever it has a value."""
    match term.kind:
        case "number":
            return term.value > 0
        case "+" | "*" | "/":
            return all(map(_is_positive, term.operands))
        case "**":
            return _is_positive(term.operands[0]) or not _is_whole(term.operands[1])
    return term.kind in ("N", "parameter", "exp")


def _is_whole(power: Term) -> bool:
    return power.kind == "number" and abs(power.value) in range(_LARGEST_WHOLE_POWER + 1)


class _Evaluation:
    def __init__(self, log_abundance: Any, log_parameters: Sequence[Any], math: Any) -> None:
        self.log_abundance, self.log_parameters, self.math = log_abundance, log_parameters, math

    def log(self, term: Term) -> Any:
        match term.kind, term.operands:
            case "N", _:
                return self.log_abundance
            case "parameter", _:
                return self.log_parameters[int(term.value)]
            case "number", _:
                return log(term.value) if term.value > 0 else nan
            case "exp", (power,):
                return self.value(power)
            case "*", (left, right) if _is_positive(left) or _is_positive(right):
                return self.log(left) + self.log(right)
            case "/", (left, right) if _is_positive(left) or _is_positive(right):
                return self.log(left) - self.log(right)
            case "**", (base, power) if _is_positive(term):
                return self.value(power) * self.log(base)
            case "+", (left, right) if _is_positive(term):
                return log_add_exp(self.log(left), self.log(right), self.math)
            case "+", (left, right) if _ONE in (left, right):
                return self.math.log1p(self.value(right if left == _ONE else left))
            case "-", (left, right) if left == _ONE and right.kind != "exp":
                return self.math.log1p(-self.value(right))
        return self.math.log(self.value(term))

    def value(self, term: Term) -> Any:
        match term.kind, term.operands:
            case "number", _:
                return term.value
            case "negative", (operand,):
                return -self.value(operand)
            case "log", (operand,):
                return self.log(operand)
            case "+", (left, right):
                return self.value(left) + self.value(right)
            case "-", (left, right) if left == _ONE and right.kind == "exp":
                return -expm1(self.log(right), self.math)
            case "-", (left, right) if right == _ONE and left.kind == "exp":
                return expm1(self.log(left), self.math)
            case "-", (left, right):
                return self.value(left) - self.value(right)
            case _ if _is_positive(term):
                return self.math.exp(self.log(term))
            case "*", (left, right):
                return self.value(left) * self.value(right)
            case "/", (left, right):
                return self.value(left) / self.value(right)
        base, power = term.operands
        return self._whole_power(self.value(base), int(power.value))

    def _whole_power(self, base: Any, power: int) -> Any:
        if power < 0:
            return self._whole_power(1 / base, -power)
        if power < 2:
            return base if power else 0.0 * base + 1.0
        root = self._whole_power(base, power // 2)
        return root * root * base if power % 2 else root * root


def value_at(term: Term, log_abundance: Any, log_parameters: Sequence[Any], math: Any) -> Any:
    """The value of a part of a formula."""
    return _Evaluation(log_abundance, log_parameters, math).value(term)
