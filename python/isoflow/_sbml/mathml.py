"""MathML as the text of formulas."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import libsbml

from .._core import formula_functions
from .document import refuse

JOINED = {"+": (" + ", "0"), "*": ("*", "1"), "and": (" && ", "1"), "or": (" || ", "0")}
RELATIONS = {"eq": "==", "neq": "!=", "lt": "<", "leq": "<=", "gt": ">", "geq": ">="}
CONSTANTS = {"pi": "pi", "exponentiale": "exp(1)", "true": "1", "false": "0"}
FORMS = {
    "/": "({}/{})", "^": "({}^{})", "power": "({}^{})", "not": "({} == 0)", "ceiling": "ceil({})",
    "implies": "({} == 0 || {})", "factorial": "round(gamma({} + 1))",
    "quotient": "(sign({0}/{1})*floor(abs({0}/{1})))", "rem": "(sign({0})*mod(abs({0}), abs({1})))",
    "arcsec": "acos(1/{})", "arccsc": "asin(1/{})", "arccot": "atan(1/{})",
    "arcsech": "acosh(1/{})", "arccsch": "asinh(1/{})", "arccoth": "atanh(1/{})",
}  # fmt: skip


def number(value: float) -> str:
    if math.isfinite(value):
        return repr(value).removesuffix(".0") if value >= 0 else f"({value!r})"
    return "(0/0)" if math.isnan(value) else f"({'-' * (value < 0)}1/0)"


def children(node: Any) -> list[Any]:
    return [node.getChild(i) for i in range(node.getNumChildren())]


def parts_of(node: Any) -> Iterator[Any]:
    waiting = [node]
    while waiting:
        yield (part := waiting.pop())
        waiting += children(part)


def names_in(node: Any) -> set[str]:
    return {part.getName() for part in parts_of(node) if part.getType() == libsbml.AST_NAME}


def operator_of(node: Any) -> str:
    return str(node.getCharacter() if node.isOperator() else node.getName())


@dataclass(frozen=True)
class Context:
    """What the names and the time mean in a formula. Each function also takes the context."""

    value_of: Callable[[str, "Context"], str]
    rate_of: Callable[[str, "Context"], str]
    time: str = "t"
    is_trigger: bool = False

    def text(self, node: Any) -> str:
        kind, name = node.getType(), operator_of(node)
        if node.isNumber():
            return number(float(node.getValue()))
        if kind == libsbml.AST_NAME:
            return self.value_of(name, self)
        if kind == libsbml.AST_NAME_TIME:
            return self.time
        if kind == libsbml.AST_NAME_AVOGADRO:
            return "6.02214179e23"
        operands = children(node)
        if kind == libsbml.AST_FUNCTION_RATE_OF:
            return self.rate_of(operands[0].getName(), self)
        if kind == libsbml.AST_FUNCTION_DELAY:
            return replace(self, time=f"({self.time} - {self.text(operands[1])})").text(operands[0])
        if kind == libsbml.AST_FUNCTION:
            refuse(f"the undefined function {name}")
        if name in RELATIONS:
            return (
                f"({' && '.join(self._compared(name, *pair) for pair in pairwise(operands)) or 1})"
            )
        if name in JOINED:
            # libSBML nests a long sum as deeply as it has terms.
            while (
                len(operands) > 1 and operands[0].getType() == kind and operands[0].getNumChildren()
            ):
                operands[:1] = children(operands[0])
            return f"({JOINED[name][0].join(map(self.text, operands)) or JOINED[name][1]})"
        return applied(name, [self.text(operand) for operand in operands])

    def _compared(self, name: str, left: Any, right: Any) -> str:
        """A trigger that is `t > 5` must not fire at 5 itself, where an output may be."""
        is_timed = [
            any(p.getType() == libsbml.AST_NAME_TIME for p in parts_of(n)) for n in (left, right)
        ]
        if self.is_trigger and name in ("eq", "neq") and any(is_timed):
            refuse("a trigger that tests the time for equality")
        is_late = is_timed[0] if name in ("gt", "leq") else name in ("lt", "geq") and is_timed[1]
        own = self
        if self.is_trigger and is_late and self.time == "t":
            own = replace(self, time=JUST_BEFORE)
        return f"{own.text(left)} {RELATIONS[name]} {own.text(right)}"


JUST_BEFORE = "(0.9999999999999*t - 1e-15)"


def applied(name: str, texts: list[str]) -> str:
    if name in CONSTANTS:
        return CONSTANTS[name]
    if name in FORMS:
        return FORMS[name].format(*texts)
    if name == "-":
        return f"(-{texts[0]})" if len(texts) == 1 else f"({texts[0]} - {texts[1]})"
    if name == "xor":
        return f"mod({' + '.join(f'({text} != 0)' for text in texts) or 0}, 2)"
    if name == "root":
        return f"({texts[-1]}^(1/{texts[0] if len(texts) > 1 else 2}))"
    if name == "log":
        is_decimal = len(texts) == 1 or texts[0] == "10"
        return f"log10({texts[-1]})" if is_decimal else f"(log({texts[1]})/log({texts[0]}))"
    if name == "piecewise":
        pieces = [
            f"if({test}, {value}, " for value, test in zip(texts[::2], texts[1::2], strict=False)
        ]
        return "".join(pieces) + (texts[-1] if len(texts) % 2 else "0/0") + ")" * len(pieces)
    if name in ("min", "max") and len(texts) == 1:
        return texts[0]
    if name not in formula_functions:
        refuse(f"the MathML function {name}")
    return f"{name}({', '.join(texts)})"
