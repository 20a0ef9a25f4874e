"""Terms as the text of formulas."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from .functions import text_of
from .grids import GRID_TERMS
from .surroundings import Surroundings
from .tables import Table
from .terms import Fixed, Term, in_order

DEEPEST = 40
LONGEST = 20_000
MOST_PARAMETERS = 60_000
# They stand for the indices along a grid's axes, until it is summed.
AXES = ("\0", "\1")


class Writer:
    """With `surroundings`, numbers that may differ in the next call become elements of the
    parameter c, so that it needs no new kernel. Those are all but 0, 1 and the numbers in the
    functions' own text. A whole number that an argument, closure or global holds too is taken to
    come from there. The names that it makes up start with `prefix`."""

    def __init__(self, surroundings: Surroundings | None, prefix: str = "") -> None:
        self.parameters: list[float] = []
        self.definitions: dict[str, Any] = {}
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

    def _define(self, formula: Any) -> str:
        name = f"{self._prefix}d{len(self.definitions)}"
        self.definitions[name] = formula
        return name

    def _array(self, items: Sequence[Any]) -> str:
        """The text before an index. `items` are numbers or formulas."""
        if all(item == f"y[{i}]" for i, item in enumerate(items)):
            return "y["
        has_room = self._makes_parameters and len(self.parameters) + len(items) < MOST_PARAMETERS
        if has_room and all(isinstance(item, float) and math.isfinite(item) for item in items):
            self.parameters += items
            return f"c[{len(self.parameters) - len(items)} + "
        is_constant = not any(isinstance(item, str) for item in items)
        formulas = [
            item if isinstance(item, str) else self.number(Fixed(item) if is_constant else item)
            for item in items
        ]
        return self._define(formulas) + "["

    def _of_grid(self, term: Term, texts: dict[int, str]) -> str:
        first, *others = term.operands
        if term.name == "vector":
            return self._array([texts.get(id(item), item) for item in term.operands])
        if term.name == "matrix":
            start = self._array(first.values.ravel().tolist())
            return f"{start}{first.values.shape[1]}*{AXES[0]} + {AXES[1]}]"
        text = texts[id(first)]
        if term.name == "element":
            return f"{text}{AXES[others[0]]}]"
        if term.name == "row":
            return text.replace(AXES[0], str(others[0]))
        (shape, axis), letter = others, f"{self._prefix}j"
        body = text.replace(AXES[axis], letter).replace(AXES[1], AXES[0])
        return f"sum({letter}, {shape[axis]}, {body})"

    def _text(self, term: Term, texts: dict[int, str]) -> str:
        if term.name in GRID_TERMS:
            return self._of_grid(term, texts)
        if term.name == "table":
            at, table = term.operands
            name = self.tables.setdefault(table, f"{self._prefix}table{len(self.tables)}")
            return f"{name}({texts[id(at)]})"
        if term.name == "past":
            time, _, name = term.operands
            return f"{name}({texts.get(id(time)) or self.number(time)})"
        is_power = term.name == "power"
        operands = [
            texts[id(o)] if type(o) is Term else self.number(o, is_power and place == 1)
            for place, o in enumerate(term.operands)
        ]
        return text_of(term.name, operands)

    def write(self, roots: Sequence[Any]) -> list[str]:
        terms = in_order(roots)
        uses = Counter(id(operand) for term in terms for operand in term.operands)
        uses.update(map(id, roots))
        texts: dict[int, str] = {}
        depths: dict[int, int] = {}
        for term in terms:
            text, depth = term.name, 0
            if term.operands:
                text = self._text(term, texts)
                depth = 1 + max(depths.get(id(operand), 0) for operand in term.operands)
            is_long = (uses[id(term)] > 1 and len(text) > 60) or len(text) > LONGEST
            is_whole = term.name != "vector" and AXES[0] not in text and AXES[1] not in text
            if (is_long or depth > DEEPEST) and is_whole:
                text, depth = self._define(text), 0
            texts[id(term)], depths[id(term)] = text, depth
        return [texts[id(root)] if isinstance(root, Term) else self.number(root) for root in roots]
