"""A user's formula for survival, read into a tree of plain values.

Nothing of the text is run, and none of it is in the tree: parameters are there by position.
"""

import ast
import keyword
import math
import operator
import re
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from stagefit.core.errors import StagefitError

# The hardest formulas within these limits take about 12 s to differentiate and compile.
MAX_LENGTH = 300
MAX_OPERATIONS = 24
MAX_DEPTH = 12
MAX_PARAMETERS = 6
RESERVED_NAMES = frozenset(
    {"a", "sigma", "sigma_year", "sigma_arrival", "rho", "share"}
    | {"q", "sd", "size", "initial", "factor"}
)

_FUNCTIONS = ("exp", "log", "sqrt")
_OPERATORS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "**"}
_ON_NUMBERS: dict[str, Callable[..., float]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "**": math.pow,
    "negative": operator.neg,
    "exp": math.exp,
    "log": math.log,
}
_ALLOWED = "A formula may hold only numbers, names, + - * / **, parentheses, exp, log and sqrt."
_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_TOKEN = re.compile(rf"(?P<number>{_NUMBER})|(?P<name>[^\W\d]\w*)|\*\*|\S")


class FormulaError(StagefitError):
    """What is wrong with a formula. The reader of the study adds the file and the place."""


class Term(NamedTuple):
    kind: str
    """`N`, `number`, `parameter`, or a key of `_ON_NUMBERS`."""
    operands: tuple["Term", ...] = ()
    value: float = 0
    """A number's value, or a parameter's position."""

    def walk(self) -> Iterator["Term"]:
        yield self
        for operand in self.operands:
            yield from operand.walk()


def parse(text: str) -> tuple[Term, tuple[str, ...]]:
    """The formula's tree, and its parameters' names in the order in which they appear."""
    if len(text) > MAX_LENGTH:
        raise FormulaError(f"the formula has {len(text)} characters, and may have {MAX_LENGTH}.")
    text = " ".join(text.split())
    _check_tokens(text)
    try:
        body = ast.parse(text, mode="eval").body
    except (SyntaxError, MemoryError, RecursionError) as error:
        rest = text[max((getattr(error, "offset", 0) or len(text)) - 1, 0) :]
        raise FormulaError(f"the formula can't be read at '{rest[:20]}'. {_ALLOWED}") from None
    reader = _Reader(text)
    tree = reader.read(body, 0)
    if not any(term.kind == "N" for term in tree.walk()):
        raise FormulaError("the formula has no N in it. Write the abundance as a capital N.")
    if (size := sum(bool(term.operands) for term in tree.walk())) > MAX_OPERATIONS:
        raise FormulaError(f"the formula has {size} operations, and may have {MAX_OPERATIONS}.")
    if len(reader.names) > MAX_PARAMETERS:
        raise FormulaError(
            f"the formula has {len(reader.names)} parameters ({', '.join(reader.names)}), "
            f"and may have {MAX_PARAMETERS}."
        )
    return tree, tuple(reader.names)


def _check_tokens(text: str) -> None:
    """The slips of someone who writes mathematics, of which Python's own messages say little."""
    if not text:
        raise FormulaError("the formula is empty.")
    tokens = list(_TOKEN.finditer(text))
    for before, token in zip([None, *tokens], tokens, strict=False):
        word = token[0]
        if word == "^":
            raise FormulaError("write a power with ** and not with '^', as in N ** 2.")
        if keyword.iskeyword(word):
            raise FormulaError(f"'{word}' can't be used in a formula. Choose another name.")
        if not token.lastgroup and word not in ("+", "-", "*", "/", "**", "(", ")"):
            around = text[max(token.start() - 8, 0) : token.end() + 8]
            raise FormulaError(f"{word!r} is not allowed, in {around!r}. {_ALLOWED}")
        if before and (before.lastgroup or before[0] == ")"):
            both = text[before.start() : token.end()]
            if word.startswith(".") and before.end() == token.start():
                raise FormulaError(f"'{both}' is not a number or a name.")
            if token.lastgroup or (word == "(" and before.lastgroup != "name"):
                advice = f"To multiply, write {before[0]} * {word}"
                if before[0] in _FUNCTIONS:
                    advice = f"Write {before[0]}({word})"
                raise FormulaError(f"something is missing in '{both}'. {advice}")
    if (opened := text.count("(")) != (closed := text.count(")")):
        raise FormulaError(f"the formula opens {opened} parentheses and closes {closed}.")


class _Reader:
    def __init__(self, text: str) -> None:
        self.text = text
        self.names: list[str] = []

    def read(self, node: ast.expr, depth: int) -> Term:
        if depth > MAX_DEPTH:
            raise FormulaError(
                f"the formula is nested more than {MAX_DEPTH} operations deep, "
                f"at '{self._quote(node)}'."
            )
        match node:
            case ast.Constant(value=int() | float() as number):
                return self._number(node, float, number)
            case ast.Name(id=name):
                return self._name(name)
            case ast.UnaryOp(op=ast.UAdd(), operand=operand):
                return self.read(operand, depth + 1)
            case ast.UnaryOp(op=ast.USub(), operand=operand):
                return self._apply(node, "negative", self.read(operand, depth + 1))
            case ast.BinOp(left=ast.Name(id="e"), op=ast.Pow()):
                raise FormulaError(
                    f"in '{self._quote(node)}', e would be a parameter to estimate. "
                    "Write exp(...), or give the parameter another name."
                )
            case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
                operands = self.read(left, depth + 1), self.read(right, depth + 1)
                return self._apply(node, _OPERATORS[type(op)], *operands)
            case ast.Call(func=ast.Name(id=name), args=[argument], keywords=[]):
                return self._call(node, name, self.read(argument, depth + 1))
        raise FormulaError(f"'{self._quote(node)}' is not allowed. {_ALLOWED}")

    def _quote(self, node: ast.expr) -> str:
        part = ast.get_source_segment(self.text, node) or ""
        return part if len(part) <= 40 else f"{part[:37]}..."

    def _name(self, name: str) -> Term:
        if name == "N":
            return Term("N")
        if name in _FUNCTIONS:
            raise FormulaError(f"'{name}' is a function. Write {name}(...).")
        if name in RESERVED_NAMES:
            advice = "Give the parameter another name."
            if name == "a":
                advice = "The formula is multiplied by a and by N, so leave a out, or rename it."
            raise FormulaError(f"'{name}' already means something else in a model. {advice}")
        if name not in self.names:
            self.names.append(name)
        return Term("parameter", value=self.names.index(name))

    def _call(self, node: ast.expr, name: str, argument: Term) -> Term:
        if name == "sqrt":
            return self._apply(node, "**", argument, Term("number", value=0.5))
        if name in _FUNCTIONS:
            return self._apply(node, name, argument)
        advice = f"The functions are exp, log and sqrt. To multiply, write {name} * (...)."
        if name == "ln":
            advice = "Write log, which is the natural logarithm."
        raise FormulaError(f"there is no function '{name}'. {advice}")

    def _apply(self, node: ast.expr, kind: str, *operands: Term) -> Term:
        if all(operand.kind == "number" for operand in operands):
            return self._number(node, _ON_NUMBERS[kind], *(each.value for each in operands))
        first, last = operands[0], operands[-1]
        if kind == "/" and last.kind == "number" and last.value == 0:
            raise FormulaError(f"'{self._quote(node)}' divides by zero.")
        if kind == "**" and first.kind == "number" and first.value <= 0:
            raise FormulaError(f"'{self._quote(node)}' is a power of a number that is not above 0.")
        return Term(kind, operands)

    def _number(self, node: ast.expr, function: Callable[..., float], *numbers: Any) -> Term:
        try:
            value = function(*numbers)
        except (ArithmeticError, ValueError):
            value = math.nan
        if not math.isfinite(value):
            raise FormulaError(f"'{self._quote(node)}' is not a finite number.")
        return Term("number", value=value)
