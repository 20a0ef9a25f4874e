"""SymPy expressions as formulas. Imported only once one is met."""

from collections.abc import Collection
from typing import Any

import sympy

from ._core import InputError
from ._trace.functions import RENAMED

JOINED: dict[Any, str] = {
    sympy.Add: " + ", sympy.Mul: "*", sympy.Pow: "^", sympy.And: " && ", sympy.Or: " || ",
}  # fmt: skip


def formula_of(expression: Any, variables: Collection[str]) -> str:
    """A variable may be written as x or as x(t)."""

    def text(part: Any) -> str:
        return formula_of(part, variables)

    name = type(expression).__name__
    if expression.is_Symbol and not expression.is_Indexed:
        return str(expression.name)
    if name in variables:
        return name
    if expression.is_Rational:
        return f"({expression})"
    if expression in (sympy.true, sympy.false):
        return str(int(bool(expression)))
    if expression.is_Float or expression.is_NumberSymbol:
        return f"({float(expression)!r})"
    if expression.is_Indexed:
        return f"{expression.base}[{text(expression.indices[0])}]"
    if expression.is_Relational:
        return f"({text(expression.lhs)} {expression.rel_op} {text(expression.rhs)})"
    if isinstance(expression, sympy.Not):
        return f"({text(expression.args[0])} == 0)"
    if isinstance(expression, sympy.Piecewise):
        branches = [
            f"if({text(condition)}, {text(value)}, " for value, condition in expression.args
        ]
        return "".join(branches) + "0/0" + ")" * len(branches)
    if expression.func in JOINED:
        return f"({JOINED[expression.func].join(map(text, expression.args))})"
    if isinstance(expression, sympy.sinc):  # SymPy's has no π
        return f"sinc({text(expression.args[0])}/pi)"
    if isinstance(expression, sympy.besselj) and expression.order in (0, 1):
        return f"j{expression.order}({text(expression.argument)})"
    if expression.is_Function:
        return f"{RENAMED.get(name, name)}({', '.join(map(text, expression.args))})"
    raise InputError(f"{expression} cannot be a formula; evaluate it first, as with .doit()")
