"""Numbers that record what is done with them."""

import math
from collections.abc import Callable
from numbers import Real
from typing import Any, NoReturn

import numpy as np


class TracingError(Exception):
    """Says what to write instead. Not a TypeError, which NumPy would swallow or reword."""


def logarithm_of_sum(a: Any, b: Any) -> Any:
    return apply("maximum", a, b) + apply("log1p", apply("exp", -abs(a - b)))


SAME_NAMES = (
    "sin cos tan arcsin arccos arctan sinh cosh tanh arcsinh arccosh arctanh "
    "exp expm1 log log1p log2 log10 sqrt cbrt sign floor ceil"
)
# By the name of NumPy's ufunc: how it is written, and what it does to numbers.
FORMS: dict[str, tuple[str, Callable[..., Any]]] = {
    name: (form, getattr(np, name))
    for name, form in {
        **{name: name + "({})" for name in SAME_NAMES.split()},
        "add": "({} + {})", "subtract": "({} - {})", "multiply": "({}*{})", "divide": "({}/{})",
        "power": "({}^{})", "negative": "(-{})", "absolute": "abs({})", "remainder": "mod({}, {})",
        "rint": "round({})", "arctan2": "atan2({}, {})", "hypot": "hypot({}, {})",
        "minimum": "min({}, {})", "maximum": "max({}, {})", "heaviside": "heaviside({}, {})",
        "less": "({} < {})", "less_equal": "({} <= {})", "greater": "({} > {})",
        "greater_equal": "({} >= {})", "equal": "({} == {})", "not_equal": "({} != {})",
        "logical_and": "({} && {})", "logical_or": "({} || {})", "where": "if({}, {}, {})",
    }.items()
} | {"erf": ("erf({})", math.erf)}  # fmt: skip
ALIASES = {
    "true_divide": "divide", "float_power": "power", "fabs": "absolute", "fmin": "minimum",
    "fmax": "maximum", "bitwise_and": "logical_and", "bitwise_or": "logical_or",
}  # fmt: skip
COMPOUNDS: dict[str, Callable[..., Any]] = {
    "positive": lambda a: a,
    "conjugate": lambda a: a,
    "square": lambda a: a**2,
    "reciprocal": lambda a: 1 / a,
    "exp2": lambda a: 2**a,
    "floor_divide": lambda a, b: apply("floor", a / b),
    "trunc": lambda a: apply("sign", a) * apply("floor", abs(a)),
    "fmod": lambda a, b: a - b * apply("trunc", a / b),
    "copysign": lambda a, b: apply("where", b < 0, -abs(a), abs(a)),
    "clip": lambda a, low, high: apply("minimum", apply("maximum", a, low), high),
    "logaddexp": logarithm_of_sum,
    "expit": lambda a: 1 / (1 + apply("exp", -a)),
    "erfc": lambda a: 1 - apply("erf", a),
    **dict.fromkeys(["deg2rad", "radians"], lambda a: a * (math.pi / 180)),
    **dict.fromkeys(["rad2deg", "degrees"], lambda a: a * (180 / math.pi)),
    **dict.fromkeys(["logical_not", "invert"], lambda a: a == 0),
}


def apply(name: str, *operands: Any) -> Any:
    """A ufunc on single values, of which any may be a Term."""
    name = ALIASES.get(name, name)
    for operand in operands:
        if not isinstance(operand, Term | Real | np.bool_):
            raise TracingError(
                f"a {type(operand).__name__} cannot be part of a formula; use real numbers"
            )
    if name in COMPOUNDS:
        return COMPOUNDS[name](*operands)
    if name not in FORMS:
        raise TracingError(f"{name} cannot be traced; write it with NumPy's elementary functions")
    if name == "where" and not isinstance(operands[0], Term):
        return operands[1] if operands[0] else operands[2]
    if not any(isinstance(operand, Term) for operand in operands):
        return FORMS[name][1](*operands)
    if name in ("minimum", "maximum"):
        for bound, other in (operands, operands[::-1]):
            if not isinstance(bound, Term) and bound == (
                math.inf if name == "minimum" else -math.inf
            ):
                return other
    return Term(name, operands)


def operator(name: str, reflected: bool = False) -> Callable[..., Any]:
    def method(self: "Term", *others: Any) -> Any:
        if any(isinstance(other, np.ndarray | list | tuple) for other in others):
            operands = (*others, self) if reflected else (self, *others)
            return getattr(np, name)(*operands)
        return apply(name, *others, self) if reflected else apply(name, self, *others)

    return method


class Term:
    """An operation on other terms and on numbers, or with no operands a name. The module
    _arrays teaches it NumPy's functions."""

    __slots__ = ("name", "operands")
    shape, ndim, size = (), 0, 1

    def __init__(self, name: str, operands: tuple[Any, ...] = ()) -> None:
        self.name = name
        self.operands = operands

    __add__, __radd__ = operator("add"), operator("add", True)
    __sub__, __rsub__ = operator("subtract"), operator("subtract", True)
    __mul__, __rmul__ = operator("multiply"), operator("multiply", True)
    __truediv__, __rtruediv__ = operator("divide"), operator("divide", True)
    __floordiv__, __rfloordiv__ = operator("floor_divide"), operator("floor_divide", True)
    __mod__, __rmod__ = operator("remainder"), operator("remainder", True)
    __pow__, __rpow__ = operator("power"), operator("power", True)
    __and__, __rand__ = operator("logical_and"), operator("logical_and", True)
    __or__, __ror__ = operator("logical_or"), operator("logical_or", True)
    __lt__, __le__ = operator("less"), operator("less_equal")
    __gt__, __ge__ = operator("greater"), operator("greater_equal")
    __eq__, __ne__ = operator("equal"), operator("not_equal")
    __neg__, __pos__ = operator("negative"), operator("positive")
    __abs__, __invert__ = operator("absolute"), operator("logical_not")

    def __getattr__(self, name: str) -> Any:
        """NumPy applies a ufunc to an array of objects by calling their method of its name."""
        if name in FORMS or name in COMPOUNDS or name in ALIASES:
            return lambda *others: apply(name, self, *others)
        if name in ("real", "T"):
            return self
        if name in ("astype", "copy", "item"):
            return lambda kind=float: apply("trunc", self) if kind is int else self
        raise AttributeError(f"a traced number has no {name}")

    def __bool__(self) -> NoReturn:
        raise TracingError(
            "a Python `if`, `and`, `or`, `min` or `max` on the time, the state or a swept argument "
            "cannot be traced; write np.where(condition, a, b), & and |, np.minimum or "
            "np.maximum"
        )

    def __float__(self) -> NoReturn:
        raise TracingError(
            "this needs a plain number, and has a traced one. Write np.sin for math.sin, and so "
            "on; make arrays inside the function; and for measured data use isoflow.run with "
            "`tables`"
        )

    __int__ = __index__ = __complex__ = __floor__ = __ceil__ = __round__ = __float__
