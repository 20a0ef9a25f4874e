"""Terms as the text of formulas, and as numbers."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from types import CodeType
from typing import Any

import numpy as np

from ._core import InputError
from ._terms import FORMS, Term

DEEPEST = 40


def in_order(roots: Iterable[Any]) -> list[Term]:
    """Each term once, after its operands."""
    ordered, seen = [], set()
    waiting = [(root, False) for root in roots][::-1]
    while waiting:
        term, is_ready = waiting.pop()
        if is_ready:
            ordered.append(term)
        elif isinstance(term, Term) and id(term) not in seen:
            seen.add(id(term))
            waiting += [(term, True), *((operand, False) for operand in reversed(term.operands))]
    return ordered


def evaluate(roots: Sequence[Any], names: dict[str, Any]) -> list[Any]:
    values: dict[int, Any] = {}
    for term in in_order(roots):
        operands = [values.get(id(operand), operand) for operand in term.operands]
        if not operands:
            values[id(term)] = names[term.name]
            continue
        function = np.vectorize(math.erf) if term.name == "erf" else FORMS[term.name][1]
        values[id(term)] = function(*(np.asarray(operand, float) for operand in operands))
    return [values.get(id(root), root) for root in roots]


def literals_in(code: CodeType) -> Iterable[Any]:
    for constant in code.co_consts:
        yield from literals_in(constant) if isinstance(constant, CodeType) else [constant]


class Writer:
    """Numbers that may differ in the next call become parameters, so that it needs no new kernel.
    Those are all but exponents, 0 and 1, and the numbers in the functions' own text. A whole number
    that an argument, closure or global holds too is taken to come from there."""

    def __init__(self, functions: Sequence[Any], arguments: Sequence[Any]) -> None:
        self.literals: set[int] = set()
        self.fixed_wholes = {0, 1}
        outside = list(arguments)
        for function in functions:
            if code := getattr(function, "__code__", None):
                self.literals |= set(map(id, literals_in(code)))
                self.fixed_wholes |= {abs(n) for n in literals_in(code) if type(n) is int}
                outside += [function.__globals__.get(name) for name in code.co_names]
                outside += [cell.cell_contents for cell in function.__closure__ or ()]
                outside += function.__defaults__ or ()
        self.literals -= set(map(id, outside))
        self.fixed_wholes -= {abs(value) for value in outside if type(value) is int}
        self.parameters: list[float] = []
        self.definitions: dict[str, str] = {}
        self._places: dict[int, int] = {}

    def number(self, value: Any, is_exponent: bool = False) -> str:
        if not math.isfinite(value):
            raise InputError(f"the function uses the number {value}, and formulas must be finite")
        is_whole = isinstance(value, int | np.bool_)
        is_fixed = abs(value) in self.fixed_wholes if is_whole else id(value) in self.literals
        if is_exponent or is_fixed:
            return f"({float(value)!r})"
        # Small whole numbers are shared objects, so only floats can be told to be the same one.
        if is_whole or id(value) not in self._places:
            self._places[id(value)] = len(self.parameters)
            self.parameters.append(float(value))
        return f"c[{self._places[id(value)]}]"

    def write(self, roots: Sequence[Any]) -> list[str]:
        terms = in_order(roots)
        uses = Counter(id(operand) for term in terms for operand in term.operands)
        uses.update(map(id, roots))
        texts: dict[int, str] = {}
        depths: dict[int, int] = {}
        for term in terms:
            operands = [
                texts[id(o)]
                if isinstance(o, Term)
                else self.number(o, term.name == "power" and place == 1)
                for place, o in enumerate(term.operands)
            ]
            text = FORMS[term.name][0].format(*operands) if operands else term.name
            depth = 1 + max((depths.get(id(operand), 0) for operand in term.operands), default=0)
            if operands and ((uses[id(term)] > 1 and len(text) > 60) or depth > DEEPEST):
                name = f"d{len(self.definitions)}"
                self.definitions[name], text, depth = text, name, 0
            texts[id(term)], depths[id(term)] = text, depth
        return [texts[id(root)] if isinstance(root, Term) else self.number(root) for root in roots]
