"""A printed equation as LLVM instructions on lanes, written straight into its caller.

Every term is a vector, so there are no types to infer. Numba would spend seconds on inferring them.
"""

import ast
from typing import Any

from numba import types
from numba.extending import intrinsic

from stagefit.compiler.lanes import FUNCTIONS, VECTOR

_INSTRUCTIONS = {ast.Add: "fadd", ast.Sub: "fsub", ast.Mult: "fmul", ast.Div: "fdiv"}


def expanded(source: str) -> Any:
    """A function for kernels, from the source that `printing.function_source` gives."""
    definition: Any = ast.parse(source).body[0]
    names = [argument.arg for argument in definition.args.args]
    *assignments, ending = definition.body
    results = types.UniTuple(VECTOR, len(ending.value.elts))

    def typed(typing: Any, *arguments: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            writer = _Writer(typing, context, builder)
            for i, (name, kind) in enumerate(zip(names, arguments, strict=True)):
                given = builder.extract_value(values[0], i)
                writer.terms[name] = context.cast(builder, given, kind, VECTOR)
            for assignment in assignments:
                writer.terms[assignment.targets[0].id] = writer.term(assignment.value)
            return context.make_tuple(builder, results, [*map(writer.term, ending.value.elts)])

        return results(types.StarArgTuple.from_types(arguments)), emit

    return intrinsic(typed)


class _Writer:
    def __init__(self, typing: Any, context: Any, builder: Any) -> None:
        self.typing, self.context, self.builder = typing, context, builder
        self.terms: dict[str, Any] = {}

    def term(self, node: ast.expr) -> Any:
        match node:
            case ast.Name(name):
                return self.terms[name]
            case ast.Constant(number):
                return self.context.get_value_type(VECTOR)(number)
            case ast.UnaryOp(ast.USub(), operand):
                return self.builder.fneg(self.term(operand))
            case ast.BinOp(left, operator, right):
                instruction = getattr(self.builder, _INSTRUCTIONS[type(operator)])
                return instruction(self.term(left), self.term(right), flags=("contract",))
            case ast.Call(ast.Name(name), operands):
                function = self.typing.resolve_value_type(FUNCTIONS[name])
                kinds = (VECTOR,) * len(operands)
                signature = self.typing.resolve_function_type(function, kinds, {})
                call = self.context.get_function(function, signature)
                return call(self.builder, [*map(self.term, operands)])
        raise NotImplementedError(f"no instructions for {ast.unparse(node)}")
