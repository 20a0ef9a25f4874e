"""What a traced function gets in place of the libraries' and Python's own functions."""

import builtins
import cmath
import math
import random
from collections.abc import Callable
from functools import partial, reduce
from typing import Any, NoReturn

import numpy as np

from . import tables
from .arrays import FUNCTIONS, each_of, has_terms, objects, traced, untraced
from .complex_terms import Complex
from .linear_algebra import Sparse
from .numpy_functions import MAKERS, logarithm, maker, with_lists
from .paths import refuse
from .terms import Symbol, apply, can_apply, converted

GENERATORS = (np.random.Generator, np.random.RandomState, random.Random)
CHANCE = (
    "it draws random numbers, which a trace would freeze at one draw. Draw them outside and pass "
    "them with isoflow.each, or as a table for np.interp; for white noise, give isoflow.trace "
    "a count of noises"
)


def refuse_chance(*_: Any, **__: Any) -> NoReturn:
    refuse(CHANCE)


class NoChance:
    def __getattr__(self, name: str) -> Any:
        return refuse_chance


def on_terms(ours: Callable[..., Any], original: Callable[..., Any]) -> Callable[..., Any]:
    def call(*arguments: Any, **options: Any) -> Any:
        return (ours if has_terms(arguments) else original)(*arguments, **options)

    return call


def extreme(name: str) -> Callable[..., Any]:
    """Python's own would take a path for each comparison."""
    original = getattr(builtins, name)

    def call(*arguments: Any, **options: Any) -> Any:
        values = arguments if len(arguments) != 1 else list(arguments[0])
        if options.get("key") or not any(isinstance(value, Symbol) for value in values):
            return original(values, **options)
        return reduce(partial(apply, name), values)

    return call


class Conversion(type):
    """Stands for `int`, `float` or `complex` everywhere but in a call on terms."""

    original: type

    def __call__(cls, *arguments: Any, **options: Any) -> Any:
        if not has_terms(arguments):
            return cls.original(*arguments, **options)
        values = [objects(value).item() for value in arguments]
        return Complex(*values) if len(values) == 2 else converted(values[0], cls.original)

    def __instancecheck__(cls, value: Any) -> bool:
        return isinstance(value, cls.original)

    def __subclasscheck__(cls, other: type) -> bool:
        return issubclass(other, cls.original)

    def __eq__(cls, other: object) -> bool:
        return other is cls or other is cls.original

    def __hash__(cls) -> int:
        return hash(cls.original)

    def __getattr__(cls, name: str) -> Any:
        return getattr(cls.original, name)


def conversion(kind: type) -> type:
    return Conversion(kind.__name__, (), {"original": kind, "dtype": np.dtype(kind)})


BUILT_INS = {"min": extreme("min"), "max": extreme("max")}
BUILT_INS |= {kind.__name__: conversion(kind) for kind in (int, float, complex)}


def of_math(name: str, original: Callable[..., Any], is_complex: bool) -> Callable[..., Any]:
    def ours(*operands: Any) -> Any:
        operands = tuple(objects(value).item() for value in operands)
        if is_complex:
            operands = tuple(Complex(value.real, value.imag) for value in operands)
        return logarithm(*operands) if name == "log" else apply(name, *operands)

    return on_terms(ours, original)


def seeded_only(seed: Any = None) -> Any:
    return refuse_chance() if seed is None else np.random.default_rng(seed)


STAND_INS: dict[int, Any] = {
    id(function): of_math(name, function, module is cmath)
    for module in (math, cmath)
    for name, function in vars(module).items()
    # Python's remainder is another than NumPy's.
    if can_apply(name) and name != "remainder"
}
STAND_INS |= {
    id(function): with_lists(function)
    for function in FUNCTIONS
    if not isinstance(function, np.ufunc)
}
STAND_INS |= {id(getattr(np, name)): maker(getattr(np, name)) for name in MAKERS}
STAND_INS |= {
    id(math.fsum): lambda values: on_terms(sum, math.fsum)(list(values)),
    id(np.float64): conversion(np.float64),
    id(np.random.default_rng): seeded_only,
}


class Interpolator:
    """One of SciPy's."""

    def __init__(self, original: Any, tabulate: Callable[[Any], Callable[..., Any]]) -> None:
        self._original, self._tabulate = original, tabulate

    def __call__(self, at: Any, *more: Any, **options: Any) -> Any:
        if not has_terms(at):
            return self._original(untraced(at, None), *more, **options)
        value_at, points = self._tabulate(self._original), objects(at)
        values = objects([value_at(point, *more, **options) for point in points.flat])
        return traced(values.reshape(points.shape + values.shape[1:]))

    def __getattr__(self, name: str) -> Any:
        found = getattr(self._original, name)
        return making(found) if callable(found) else found


def making(function: Callable[..., Any]) -> Callable[..., Any]:
    """One of SciPy's, whose result may need a stand-in."""

    def call(*arguments: Any, **options: Any) -> Any:
        if has_terms([*arguments, *options.values()]):
            refuse(
                f"SciPy's {function.__name__} cannot take values "
                "that depend on the time, the state or the member"
            )
        plain = [a.matrix if isinstance(a, Sparse) else untraced(a, None) for a in arguments]
        return stand_in_for(function(*plain, **options))

    return call


TABULATED = {
    "PPoly": tables.of_polynomials,
    "BSpline": tables.of_spline,
    "interp1d": tables.of_interp1d,
}


def stand_in_for(value: Any) -> Any:
    """For a library's function or object. It is the value itself if that will do."""
    if id(value) in STAND_INS:
        return STAND_INS[id(value)]
    if isinstance(value, GENERATORS):
        return NoChance()
    if isinstance(getattr(value, "__self__", None), GENERATORS):
        return refuse_chance
    if isinstance(value, np.vectorize):
        return on_terms(partial(each_of, value.pyfunc), value)
    if type(value).__module__.startswith("scipy."):
        for kind in type(value).__mro__:
            if kind.__name__ in TABULATED:
                return Interpolator(value, TABULATED[kind.__name__])
        return Sparse.wrapped(value)
    home, name = str(getattr(value, "__module__", "")), getattr(value, "__name__", "")
    if home.startswith(("scipy.interpolate", "scipy.sparse")) and callable(value):
        return making(value)
    if home.startswith("scipy.linalg") and getattr(np.linalg, name, None) in FUNCTIONS:
        return on_terms(FUNCTIONS[getattr(np.linalg, name)], value)
    return value
