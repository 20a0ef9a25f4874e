"""Terms as the text of formulas."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from .functions import text_of
from .surroundings import Surroundings
from .tables import Table
from .terms import Fixed, Term, in_order

DEEPEST = 40
LONGEST = 20_000


class Writer:
    """With `surroundings`, numbers that may differ in the next call become elements of the
    parameter c, so that it needs no new kernel. Those are all but 0, 1 and the numbers in the
    functions' own text. A whole number that an argument, closure or global holds too is taken to
    come from there. The names that it makes up start with `prefix`."""

    def __init__(self, surroundings: Surroundings | None, prefix: str = "") -> None:
        self.parameters: list[float] = []
        self.definitions: dict[str, str] = {}
        self.tables: dict[Table, str] = {}
        self._prefix, self._makes_parameters = prefix, surroundings is not None
        self._places: dict[int, int] = {}
        literals, outside = (
            (surroundings.literals, surroundings.outside) if surroundings else ([], [])
        )
        self._literals = set(map(id, literals)) - set(map(id, outside))
        self._outside_wholes = {abs(n) for n in outside if isinstance(n, int | np.integer)}
        self._wholes = {0, 1, *(abs(n) for n in literals if type(n) is int)} - self._outside_wholes

    def _is_fixed(self, value: Any, is_exponent: bool) -> bool:
        if not self._makes_parameters or type(value) is Fixed:
            return True
        if not isinstance(value, int | np.bool_):
            return id(value) in self._literals
        # An exponent that counts a loop's turns is part of the form.
        return abs(value) in self._wholes or (
            is_exponent and abs(value) not in self._outside_wholes
        )

    def number(self, value: Any, is_exponent: bool = False) -> str:
        if not math.isfinite(value):
            return "(0/0)" if math.isnan(value) else f"({int(math.copysign(1, value))}/0)"
        if self._is_fixed(value, is_exponent):
            return f"({float(value)!r})"
        # Small whole numbers are shared objects, so only floats can be told to be the same one.
        if isinstance(value, int) or id(value) not in self._places:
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
            text, depth = term.name, 0
            if term.name == "table" and term.operands:
                at, table = term.operands
                name = self.tables.setdefault(table, f"{self._prefix}table{len(self.tables)}")
                text = f"{name}({texts[id(at)]})"
            elif term.operands:
                operands = [
                    texts[id(o)]
                    if type(o) is Term
                    else self.number(o, term.name == "power" and place == 1)
                    for place, o in enumerate(term.operands)
                ]
                text = text_of(term.name, operands)
            if term.operands:
                depth = 1 + max(depths.get(id(operand), 0) for operand in term.operands)
            if (uses[id(term)] > 1 and len(text) > 60) or depth > DEEPEST or len(text) > LONGEST:
                name = f"{self._prefix}d{len(self.definitions)}"
                self.definitions[name], text, depth = text, name, 0
            texts[id(term)], depths[id(term)] = text, depth
        return [texts[id(root)] if isinstance(root, Term) else self.number(root) for root in roots]
