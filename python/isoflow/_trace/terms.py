"""Numbers that record what is done with them."""

import math
from collections.abc import Callable, Iterable
from numbers import Real
from typing import Any, NoReturn

import numpy as np

from .functions import CONDITIONS, ON_NUMBERS, RENAMED, is_known
from .paths import CURRENT, refuse


class Fixed(float):
    """A number that is part of a formula's form, and never becomes a parameter."""


ZERO, HALF, ONE, TWO = map(Fixed, (0, 0.5, 1, 2))


def operator(name: str, reflected: bool = False) -> Callable[..., Any]:
    def method(self: "Symbol", *others: Any) -> Any:
        operands = (*others, self) if reflected else (self, *others)
        if others and not isinstance(others[0], Symbol | int | float | complex | np.generic):
            is_array = isinstance(others[0], np.ndarray | list | tuple)
            return getattr(np, name)(*operands) if is_array else NotImplemented
        return apply(name, *operands)

    return method


class Symbol:
    """A real or a complex one. The module `arrays` teaches it NumPy's functions."""

    __slots__ = ()
    shape, ndim, size = (), 0, 1

    __add__, __radd__ = operator("add"), operator("add", True)
    __sub__, __rsub__ = operator("subtract"), operator("subtract", True)
    __mul__, __rmul__ = operator("multiply"), operator("multiply", True)
    __truediv__, __rtruediv__ = operator("divide"), operator("divide", True)
    __floordiv__, __rfloordiv__ = operator("floor_divide"), operator("floor_divide", True)
    __mod__, __rmod__ = operator("remainder"), operator("remainder", True)
    __pow__, __rpow__ = operator("power"), operator("power", True)
    __and__, __rand__ = operator("logical_and"), operator("logical_and", True)
    __or__, __ror__ = operator("logical_or"), operator("logical_or", True)
    __xor__, __rxor__ = operator("bitwise_xor"), operator("bitwise_xor", True)
    __lt__, __le__ = operator("less"), operator("less_equal")
    __gt__, __ge__ = operator("greater"), operator("greater_equal")
    __eq__, __ne__ = operator("equal"), operator("not_equal")
    __neg__, __pos__ = operator("negative"), operator("positive")
    __abs__, __invert__ = operator("absolute"), operator("logical_not")
    __floor__, __ceil__, __trunc__ = operator("floor"), operator("ceil"), operator("trunc")

    def __getattr__(self, name: str) -> Any:
        """NumPy applies a ufunc to an array of objects by calling their method of its name."""
        if can_apply(name):
            return lambda *others: apply(name, self, *others)
        if name == "T":
            return self
        if name in ("astype", "copy", "item"):
            return lambda kind=float: converted(self, kind)
        raise AttributeError(f"a traced number has no {name}")

    def __bool__(self) -> bool:
        if (paths := CURRENT.get()) is None:
            refuse("a traced number has outlived its trace")
        return paths.decide(self if is_condition(self) else self != 0)

    def __round__(self, digits: int = 0) -> Any:
        scale = Fixed(10.0**digits)
        return apply("round", self * scale) / scale if digits else apply("round", self)

    def __divmod__(self, other: Any) -> Any:
        return self // other, self % other

    def __hash__(self) -> NoReturn:
        refuse("a traced number cannot be a key; write an `if`, or index an array with int(x)")

    def __index__(self) -> NoReturn:
        refuse(
            "a count or an index depends on the time or the state. That works only as u[int(x)], "
            "where u is an array or a list of numbers that the function does not change"
        )

    def __float__(self) -> NoReturn:
        refuse(
            "this needs a plain number, and has a traced one. Make arrays that you fill inside the "
            "function, and call compiled libraries only on numbers that do not change"
        )

    __int__ = __complex__ = __float__


class Term(Symbol):
    """An operation on other terms and on numbers, or with no operands a name. For the operation
    "table", the table is the last operand."""

    __slots__ = ("name", "operands")

    def __init__(self, name: str, operands: tuple[Any, ...] = ()) -> None:
        self.name = name
        self.operands = operands

    @property
    def real(self) -> "Term":
        return self

    imag = 0


def is_condition(value: Any) -> bool:
    if isinstance(value, Term):
        is_choice = value.name == "if" and all(map(is_condition, value.operands[1:]))
        return is_choice or value.name in CONDITIONS
    return isinstance(value, bool | np.bool_)


def converted(value: Any, kind: Any) -> Any:
    code = np.dtype(kind).kind
    if is_condition(value):
        return value if code == "b" else value * ONE
    return value != 0 if code == "b" else apply("trunc", value) if code in "iu" else value


def logarithm_of_sum(a: Any, b: Any) -> Any:
    return apply("max", a, b) + apply("log1p", apply("exp", -abs(a - b)))


COMPOUNDS: dict[str, Callable[..., Any]] = {
    "positive": lambda a: a,
    "conjugate": lambda a: a,
    "square": lambda a: a**TWO,
    "reciprocal": lambda a: ONE / a,
    "exp2": lambda a: TWO**a,
    "floor_divide": lambda a, b: apply("floor", a / b),
    "trunc": lambda a: apply("if", a < 0, apply("ceil", a), apply("floor", a)),
    "fmod": lambda a, b: a - b * apply("trunc", a / b),
    "copysign": lambda a, b: apply("if", b < 0, -abs(a), abs(a)),
    "clip": lambda a, low, high: apply("min", apply("max", a, low), high),
    "logaddexp": logarithm_of_sum,
    "expit": lambda a: ONE / (ONE + apply("exp", -a)),
    "logit": lambda a: apply("log", a / (ONE - a)),
    "ndtr": lambda a: HALF * apply("erfc", a * Fixed(-math.sqrt(0.5))),
    "xlogy": lambda a, b: apply("if", a == 0, 0, a * apply("log", b)),
    "logical_not": lambda a: a == 0,
    "isnan": lambda a: a != a,
    **dict.fromkeys(["logical_xor", "bitwise_xor"], lambda a, b: (a != 0) != (b != 0)),
    **dict.fromkeys(["deg2rad", "radians"], lambda a: a * Fixed(math.pi / 180)),
    **dict.fromkeys(["rad2deg", "degrees"], lambda a: a * Fixed(180 / math.pi)),
}
# NumPy's truth values add and multiply as these.
OF_CONDITIONS = {"add": "logical_or", "multiply": "logical_and"}
# The module `complex_terms` fills it.
OF_COMPLEX: list[Callable[..., Any]] = []


def can_apply(name: str) -> bool:
    name = RENAMED.get(name, name)
    return name in COMPOUNDS or is_known(name)


def apply(name: str, *operands: Any) -> Any:
    """A ufunc on single values, of which any may be a Symbol."""
    name = RENAMED.get(name, name)
    has_term = False
    for operand in operands:
        if type(operand) is Term:
            has_term = True
        elif isinstance(operand, Symbol | complex | np.complexfloating):
            return OF_COMPLEX[0](name, *operands)
        elif not isinstance(operand, float | int | Real | np.bool_):
            refuse(f"a {type(operand).__name__} cannot be part of a formula; use numbers")
    if name in COMPOUNDS:
        return COMPOUNDS[name](*operands)
    if name not in ON_NUMBERS:
        refuse(
            f"{name} cannot be traced; write it in other functions, or tabulate it for np.interp"
        )
    if name == "if" and not isinstance(operands[0], Term):
        return operands[1] if operands[0] else operands[2]
    if not has_term:
        return ON_NUMBERS[name](*operands)[()]
    if name in OF_CONDITIONS and is_condition(operands[0]) and is_condition(operands[1]):
        name = OF_CONDITIONS[name]
    if name in ("min", "max"):
        neutral = math.inf if name == "min" else -math.inf
        for bound, other in (operands, operands[::-1]):
            if not isinstance(bound, Term) and bound == neutral:
                return other
    return Term(name, operands)


def in_order(roots: Iterable[Any], seen: set[int] | None = None) -> list[Term]:
    """Each term once, after its operands, but for those whose ids are `seen`."""
    ordered = []
    seen = set() if seen is None else seen
    waiting = [(root, False) for root in roots][::-1]
    while waiting:
        term, is_ready = waiting.pop()
        if is_ready:
            ordered.append(term)
        elif type(term) is Term and id(term) not in seen:
            seen.add(id(term))
            waiting.append((term, True))
            waiting += [(operand, False) for operand in term.operands[::-1]]
    return ordered


class Keys:
    """Gives terms that are the same formula the same number."""

    def __init__(self) -> None:
        self._forms: dict[Any, int] = {}
        self._keys: dict[int, int] = {}
        self._seen: set[int] = set()
        self._kept: list[Term] = []  # so that no id is used again

    def __call__(self, value: Any) -> int:
        for term in in_order([value], self._seen):
            form = (term.name, *map(self._known, term.operands))
            self._keys[id(term)] = self._forms.setdefault(form, len(self._forms))
            self._kept.append(term)
        return self._known(value)

    def _known(self, value: Any) -> int:
        if isinstance(value, Term):
            return self._keys[id(value)]
        return self._forms.setdefault(value if value == value else "NaN", len(self._forms))
