"""Arrays of terms, and NumPy's ufuncs on them."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from .paths import refuse
from .tables import indexed
from .terms import Symbol, Term, apply, converted, is_condition

# Ours for NumPy's functions that would make floats; the module `numpy_functions` fills it.
FUNCTIONS: dict[Any, Callable[..., Any]] = {}
# What arrays need of the module `grids`, which fills it.
GRIDS: dict[str, Any] = {}


def has_terms(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.dtype == object and any(isinstance(item, Symbol) for item in value.flat)
    if isinstance(value, list | tuple):
        return any(map(has_terms, value))
    return isinstance(value, Symbol | Masked | GRIDS["kind"])


def objects(value: Any) -> Any:
    return np.asarray(value, dtype=object)


def traced(value: Any) -> Any:
    if isinstance(value, np.ndarray) and value.dtype == object:
        return value.view(Traced) if value.ndim else value.item()
    return type(value)(map(traced, value)) if type(value) in (list, tuple) else value


def untraced(value: Any, kind: type | None) -> Any:
    """With no `kind`, as NumPy would hold those numbers."""
    if isinstance(value, Traced | Symbol):
        plain = objects(value)
        return (
            plain if kind else np.array(plain.tolist()) * 1.0 if plain.size else plain.astype(float)
        )
    if type(value) in (list, tuple):
        return type(value)(untraced(item, kind) for item in value)
    return value


def each_of(function: Callable[..., Any], *operands: Any) -> Any:
    return traced(np.frompyfunc(function, len(operands), 1)(*map(objects, operands)))


def where(condition: Any, a: Any, b: Any) -> Any:
    return each_of(partial(apply, "if"), condition, a, b)


def is_mask(key: Any) -> bool:
    return isinstance(key, np.ndarray) and has_terms(key) and is_condition(key.flat[0])


class Masked(NDArrayOperatorsMixin):
    """`whole[mask]`, whose length is not known. It keeps every element, and the mask."""

    def __init__(self, whole: Any, mask: Any) -> None:
        self.whole, self.mask = whole, mask

    def fits(self, other: Any) -> Any:
        if isinstance(other, Masked) and other.mask.shape == self.mask.shape:
            return other.whole  # with another mask, plain calls will differ
        if isinstance(other, Masked) or np.ndim(other) > 0:
            self.__array__()
        return other

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if method != "__call__":
            self.__array__()
        return Masked(traced_ufunc(ufunc, method, tuple(map(self.fits, inputs)), {}), self.mask)

    def __array_function__(self, function: Any, _: Any, arguments: Any, options: Any) -> Any:
        is_plain = len(arguments) == 1 and not options and function in (np.sum, np.mean)
        return getattr(self, function.__name__)() if is_plain else self.__array__()

    def sum(self) -> Any:
        return np.sum(where(self.mask, self.whole, 0))

    def mean(self) -> Any:
        return self.sum() / np.sum(where(self.mask, 1, 0))

    def __array__(self, *_: Any, **__: Any) -> Any:
        refuse(
            "how many elements a mask picks depends on the state, so they can only be summed, or "
            "changed and put back; write np.where(mask, a, b)"
        )

    __len__ = __iter__ = __array__


def picked(array: Any, key: Any) -> Any:
    """`array[key]`, for a key with terms in it."""
    if is_mask(key) and key.shape == array.shape:
        return Masked(traced(objects(array)), key)
    keys = list(key) if isinstance(key, tuple) else [key]
    places = [axis for axis, part in enumerate(keys) if has_terms(part)]
    if (
        len(places) > 1
        or not isinstance(index := keys[places[0]], Term)
        or any(k is None or k is ... for k in keys)
    ):
        refuse("of an array's indices, one number may depend on the time or the state")
    keys[places[0]] = slice(None)
    rows = np.moveaxis(
        np.asarray(array)[tuple(keys)], sum(isinstance(k, slice) for k in keys[: places[0]]), 0
    )
    if not has_terms(rows):
        return traced(indexed(untraced(traced(rows), None), index))
    value: Any = np.nan
    for place, row in enumerate(rows):
        value = where((index == place) | (index == place - len(rows)), row, value)
    return value


class IsWritten(BaseException):
    """The trace must start again, with this array as one of objects."""


class Data(np.ndarray[Any, Any]):
    """A function's own array of numbers, which a term may index."""

    source: Any = None  # which it is a view or a copy of

    def __array_finalize__(self, parent: Any) -> None:
        self.source = parent.source if isinstance(parent, Data) else parent

    def dot(self, other: Any, out: Any = None) -> Any:
        return traced_function(np.dot, (self, other), {})  # NumPy would ask only this array

    def __setitem__(self, key: Any, value: Any) -> None:
        if has_terms([key, value]) and self.dtype.kind in "fc":
            raise IsWritten(self.source)
        super().__setitem__(key, value)

    def __getitem__(self, key: Any) -> Any:
        return picked(self, key) if has_terms(key) else super().__getitem__(key)


class Traced(np.ndarray[Any, Any]):
    """An array of objects, which are terms or plain numbers."""

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        return traced_ufunc(ufunc, method, inputs, options)

    def __array_function__(self, function: Any, _: Any, arguments: Any, options: Any) -> Any:
        return traced_function(function, arguments, options)

    def __getitem__(self, key: Any) -> Any:
        if type(key) is int or not has_terms(key):
            return super().__getitem__(key)
        return picked(self, key)

    def __setitem__(self, key: Any, value: Any) -> None:
        if is_mask(key) and key.shape == self.shape:
            key, value = ..., where(key, Masked(self, key).fits(value), self)
        elif isinstance(key, Term) and self.ndim == 1:
            places = objects(range(len(self)))
            key, value = ..., where((key == places) | (key == places - len(self)), value, self)
        super().__setitem__(key, value)

    def astype(self, dtype: Any, *_: Any, **__: Any) -> Any:
        if not has_terms(self) and np.dtype(dtype).kind not in "fc":
            return objects(self).astype(dtype)
        return each_of(lambda value: converted(value, dtype), self)

    real: Any = property(lambda self: each_of(lambda value: value.real, self))
    imag: Any = property(lambda self: each_of(lambda value: value.imag, self))

    def conj(self) -> Any:
        return np.conjugate(self)

    conjugate = conj

    def dot(self, other: Any, out: Any = None) -> Any:
        return np.dot(self, other)

    def mean(self, axis: Any = None, **options: Any) -> Any:  # type: ignore[override]
        return FUNCTIONS[np.mean](self, axis, **options)


# A lone term answers NumPy as an array of them does.
for protocol in ("__array_ufunc__", "__array_function__"):
    setattr(Symbol, protocol, vars(Traced)[protocol])


@cache
def on_objects(name: str, inputs: int) -> Any:
    return np.frompyfunc(partial(apply, name), inputs, 1)


def reduced(ufunc: np.ufunc, array: Any, axis: Any = 0, keepdims: bool = False, **more: Any) -> Any:
    array = objects(array)
    if ufunc is np.add and is_condition(array.flat[0]):
        array = objects(each_of(lambda value: converted(value, float), array))  # a sum counts
    axes = range(array.ndim) if axis is None else np.atleast_1d(axis) % array.ndim
    initial = {"initial": more["initial"]} if "initial" in more else {}
    for one in sorted(axes, reverse=True):
        array = objects(
            on_objects(ufunc.__name__, 2).reduce(array, one, keepdims=keepdims, **initial)
        )
        initial = {}
    return traced(array)


def traced_ufunc(
    ufunc: np.ufunc, method: str, inputs: tuple[Any, ...], options: dict[str, Any]
) -> Any:
    if any(isinstance(operand, Masked) for operand in inputs):
        return NotImplemented
    if (
        not options
        and has_terms(inputs)
        and (loop := GRIDS["as_loop"](ufunc, method, inputs)) is not None
    ):
        return loop
    inputs = GRIDS["plain"](inputs)
    (target,) = options.pop("out", (None,))
    options.pop("dtype", None)
    mask = options.pop("where", True)
    if method == "at":
        return on_objects(ufunc.__name__, ufunc.nin).at(*untraced(inputs, object))
    if method == "reduce" and mask is not True:
        inputs, mask = (where(mask, inputs[0], options.get("initial", ufunc.identity)),), True
    if not has_terms(inputs):
        result = getattr(ufunc, method)(*untraced(inputs, None), **options)
        # It may yet be filled with terms.
        if isinstance(result, np.ndarray) and result.dtype.kind in "fc":
            result = traced(objects(result))
    elif ufunc is np.matmul:
        result = FUNCTIONS[np.matmul](*inputs)
    elif method == "reduce":
        result = reduced(ufunc, inputs[0], **options)
    else:
        each = on_objects(ufunc.__name__, ufunc.nin)
        result = traced(getattr(each, method)(*map(objects, inputs), **options))
    if target is None:
        return result
    target[...] = result if mask is True else where(mask, result, target)
    return target


def traced_function(function: Any, arguments: tuple[Any, ...], options: dict[str, Any]) -> Any:
    arguments = GRIDS["plain"](arguments)
    if function.__name__.endswith("_like") and function in FUNCTIONS:
        return FUNCTIONS[function](*arguments, **options)
    if not has_terms([*arguments, *options.values()]):
        return function(*untraced(arguments, None), **options)
    if function in FUNCTIONS:
        return FUNCTIONS[function](*arguments, **options)
    result = function(*untraced(arguments, object), **options)
    if isinstance(result, np.ndarray) and result.dtype == object and result.ndim:
        # NumPy keeps a lone term's wrapper as an element.
        result = np.frompyfunc(traced, 1, 1)(result)
    return traced(result)
