"""Lets NumPy's functions work on arrays of terms."""

import contextlib
import os
import sys
import threading
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from ._terms import Term, apply


class Traced(np.ndarray[Any, Any]):
    """An array of objects, which are terms or plain numbers."""

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        return traced_ufunc(ufunc, method, inputs, options)

    def __array_function__(self, function: Any, _: Any, arguments: Any, options: Any) -> Any:
        return traced_function(function, arguments, options)

    def astype(self, dtype: Any, *_: Any, **__: Any) -> Any:
        if not has_terms(self):
            return self.view(np.ndarray).astype(dtype)
        return np.trunc(self) if np.dtype(dtype).kind == "i" else self.copy()

    def dot(self, other: Any, out: Any = None) -> Any:
        return np.dot(self, other)

    def mean(self, axis: Any = None, **options: Any) -> Any:  # type: ignore[override]
        return mean(self, axis, **options)


# A lone term answers NumPy as an array of them does.
for protocol in ("__array_ufunc__", "__array_function__"):
    setattr(Term, protocol, vars(Traced)[protocol])


def has_terms(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.dtype == object and any(isinstance(item, Term) for item in value.flat)
    return (
        any(map(has_terms, value)) if isinstance(value, list | tuple) else isinstance(value, Term)
    )


def objects(value: Any) -> Any:
    return ORIGINALS["asarray"](value, dtype=object)


def traced(value: Any) -> Any:
    if isinstance(value, np.ndarray) and value.dtype == object:
        return value.view(Traced) if value.ndim else value.item()
    return type(value)(map(traced, value)) if type(value) in (list, tuple) else value


def untraced(value: Any, kind: type) -> Any:
    if isinstance(value, Traced | Term):
        return ORIGINALS["asarray"](value, dtype=kind)
    return (
        type(value)(untraced(item, kind) for item in value)
        if type(value) in (list, tuple)
        else value
    )


def product(a: Any, b: Any) -> Any:
    """A matrix's zeros leave no trace, so a sparse system stays sparse."""
    a, b = objects(a), objects(b)
    if a.ndim == 0 or b.ndim == 0:
        return traced(a * b)
    if a.ndim > 2 or b.ndim > 2 or a.shape[-1] != b.shape[0]:
        return traced(a @ b)

    def is_zero(value: Any) -> bool:
        return not isinstance(value, Term) and bool(value == 0)

    columns = b.reshape(len(b), -1).T
    sums = [
        sum(
            (x * y for x, y in zip(row, column, strict=True) if not is_zero(x) and not is_zero(y)),
            0,
        )
        for row in a.reshape(-1, len(b))
        for column in columns
    ]
    return traced(objects(sums).reshape(a.shape[:-1] + b.shape[1:]))


def traced_ufunc(
    ufunc: np.ufunc, method: str, inputs: tuple[Any, ...], options: dict[str, Any]
) -> Any:
    (target,) = options.pop("out", (None,))
    options.pop("dtype", None)
    if method == "at":
        each = np.frompyfunc(partial(apply, ufunc.__name__), ufunc.nin, 1)
        return each.at(*untraced(inputs, object))
    if not has_terms(inputs):
        result = getattr(ufunc, method)(*untraced(inputs, float), **options)
        # It may yet be filled with terms.
        if isinstance(result, np.ndarray) and result.dtype.kind == "f":
            result = traced(objects(result))
    elif ufunc is np.matmul:
        result = product(*inputs)
    else:
        each = np.frompyfunc(partial(apply, ufunc.__name__), ufunc.nin, 1)
        if options.get("where") is True:
            del options["where"]
        if method == "reduce" and options.get("axis", 0) is None and not options.get("keepdims"):
            inputs, options["axis"] = (objects(inputs[0]).ravel(),), 0
        result = traced(getattr(each, method)(*map(objects, inputs), **options))
    if target is None:
        return result
    target[...] = result
    return target


def where(condition: Any, a: Any, b: Any) -> Any:
    return traced(np.frompyfunc(partial(apply, "where"), 3, 1)(*map(objects, (condition, a, b))))


def select(conditions: Any, choices: Any, default: Any = 0) -> Any:
    for condition, choice in reversed(list(zip(conditions, choices, strict=True))):
        default = where(condition, choice, default)
    return default


def mean(a: Any, axis: int | None = None, **options: Any) -> Any:
    a = traced(objects(a))
    return np.sum(a, axis, **options) / (a.size if axis is None else a.shape[axis])


def norm(x: Any, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Any:
    x = traced(objects(x))
    if ord == np.inf:
        return np.max(abs(x), axis, keepdims=keepdims)
    total = np.sum(x**2 if ord in (None, 2, "fro") else abs(x) ** ord, axis, keepdims=keepdims)
    return np.sqrt(total) if ord in (None, 2, "fro") else total ** (1 / ord)


def interpolated(x: Any, xp: Any, fp: Any) -> Any:
    slopes = np.diff(untraced(fp, float)) / np.diff(untraced(xp, float))
    return fp[0] + sum(
        slope * (np.clip(x, a, b) - a) for slope, a, b in zip(slopes, xp, xp[1:], strict=False)
    )


def clipped(a: Any, low: Any = None, high: Any = None, **bounds: Any) -> Any:
    low, high = (
        bounds.get("a_min", bounds.get("min", low)),
        bounds.get("a_max", bounds.get("max", high)),
    )
    a = a if low is None else np.maximum(a, low)
    return a if high is None else np.minimum(a, high)


def filled_like(value: Any, prototype: Any, dtype: Any = None, shape: Any = None) -> Any:
    return traced(
        ORIGINALS["full"](objects(prototype).shape if shape is None else shape, value, object)
    )


FUNCTIONS: dict[Any, Callable[..., Any]] = {
    np.where: where, np.select: select, np.mean: mean, np.linalg.norm: norm, np.dot: product,
    np.clip: clipped, np.interp: interpolated, np.real: lambda a: a,
    np.max: lambda a, axis=None, **more: np.maximum.reduce(traced(objects(a)), axis=axis, **more),
    np.min: lambda a, axis=None, **more: np.minimum.reduce(traced(objects(a)), axis=axis, **more),
    np.zeros_like: partial(filled_like, 0), np.empty_like: partial(filled_like, 0),
    np.ones_like: partial(filled_like, 1),
}  # fmt: skip


def traced_function(function: Any, arguments: tuple[Any, ...], options: dict[str, Any]) -> Any:
    if function.__name__.endswith("_like") and function in FUNCTIONS:
        return FUNCTIONS[function](*arguments, **options)
    if not has_terms([*arguments, *options.values()]):
        return function(*untraced(arguments, float), **options)
    if function in FUNCTIONS:
        return FUNCTIONS[function](*arguments, **options)
    result = function(*untraced(arguments, object), **options)
    if isinstance(result, np.ndarray) and result.dtype == object and result.ndim:
        # NumPy keeps a lone term's wrapper as an element.
        result = np.frompyfunc(traced, 1, 1)(result)
    return traced(result)


MAKERS = [
    "zeros",
    "empty",
    "ones",
    "full",
    "array",
    "asarray",
    "zeros_like",
    "empty_like",
    "ones_like",
    "eye",
]
ORIGINALS = {name: getattr(np, name) for name in MAKERS}
TRACING = [threading.RLock()]
os.register_at_fork(after_in_child=lambda: TRACING.__setitem__(0, threading.RLock()))


def stand_in(name: str, thread: int) -> Callable[..., Any]:
    """Where the user's code makes an array of floats, it gets one that can hold terms."""
    original = ORIGINALS[name]

    def make(*arguments: Any, **options: Any) -> Any:
        package = sys._getframe(1).f_globals.get("__name__", "").partition(".")[0]
        if threading.get_ident() != thread or package in ("numpy", "scipy", "isoflow"):
            return original(*arguments, **options)
        if name in ("array", "asarray") and has_terms(arguments[:1]):
            return traced(original(arguments[0], dtype=object))
        made = original(*arguments, **options)
        if isinstance(made, np.ndarray) and made.dtype.kind == "f" and made.ndim > 0:
            # Whole numbers are part of the formulas' form, and floats may become parameters.
            blank = {"zeros": 0, "empty": 0, "ones": 1}.get(name.removesuffix("_like"))
            return traced(
                objects(made) if blank is None else ORIGINALS["full"](made.shape, blank, object)
            )
        return traced(made)

    return make


@contextlib.contextmanager
def numpy_for_terms(namespace: dict[str, Any]) -> Iterator[None]:
    """Nothing can store a term in an array of floats, so NumPy's makers of arrays are replaced for
    a while, there and in `namespace`. For other threads they act as before."""
    with TRACING[0]:
        stand_ins = {id(ORIGINALS[name]): stand_in(name, threading.get_ident()) for name in MAKERS}
        places = [(vars(np), name, ORIGINALS[name]) for name in MAKERS]
        places += [
            (namespace, key, value)
            for key, value in list(namespace.items())
            if id(value) in stand_ins
        ]
        try:
            for space, key, original in places:
                space[key] = stand_ins[id(original)]
            yield
        finally:
            for space, key, original in places:
                space[key] = original
