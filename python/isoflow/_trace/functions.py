"""The one table of what other libraries call the functions of formulas. The parser has the list."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .. import _core

# By the name in NumPy, SciPy, SymPy or `math`, where the formulas have another.
RENAMED = {
    "absolute": "abs", "fabs": "abs", "Abs": "abs", "remainder": "mod", "Mod": "mod",
    "minimum": "min", "fmin": "min", "Min": "min", "maximum": "max", "fmax": "max", "Max": "max",
    "rint": "round", "ceiling": "ceil", "Heaviside": "heaviside", "where": "if",
    "lgamma": "gammaln", "loggamma": "gammaln", "true_divide": "divide", "float_power": "power",
    "pow": "power", "bitwise_and": "logical_and", "bitwise_or": "logical_or",
    "invert": "logical_not", "conj": "conjugate",
}  # fmt: skip
OPERATORS = {
    "add": "({} + {})", "subtract": "({} - {})", "multiply": "({}*{})", "divide": "({}/{})",
    "power": "({}^{})", "negative": "(-{})", "less": "({} < {})", "less_equal": "({} <= {})",
    "greater": "({} > {})", "greater_equal": "({} >= {})", "equal": "({} == {})",
    "not_equal": "({} != {})", "logical_and": "({} && {})", "logical_or": "({} || {})",
}  # fmt: skip
COMPARISONS = {"less", "less_equal", "greater", "greater_equal", "equal", "not_equal"}
CONDITIONS = COMPARISONS | {"logical_and", "logical_or"}


def is_known(name: str) -> bool:
    return name in OPERATORS or name in _core.formula_functions


def text_of(name: str, operands: list[str]) -> str:
    form = OPERATORS.get(name)
    return form.format(*operands) if form else f"{name}({', '.join(operands)})"


def by_the_parser(name: str, *operands: float) -> float:
    return _core.function_value(name, list(operands))


def on_numbers(name: str) -> Callable[..., Any]:
    """NumPy's where it has one, which is quicker."""
    names = [name, *(theirs for theirs, ours in RENAMED.items() if ours == name)]
    found = [f for known in names if isinstance(f := vars(np).get(known), np.ufunc)]
    if name == "if":
        return np.where
    return found[0] if found else np.vectorize(partial(by_the_parser, name), otypes=[float])


ON_NUMBERS = {name: on_numbers(name) for name in (*OPERATORS, *_core.formula_functions)}
