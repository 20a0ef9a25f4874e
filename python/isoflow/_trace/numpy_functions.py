"""Ours for those of NumPy's functions that would make floats of terms, or branch on them."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from . import linear_algebra, tables
from .arrays import FUNCTIONS, each_of, has_terms, objects, traced, untraced, where
from .paths import refuse
from .terms import TWO, Fixed, apply


def select(conditions: Any, choices: Any, default: Any = 0) -> Any:
    for condition, choice in reversed(list(zip(conditions, choices, strict=True))):
        default = where(condition, choice, default)
    return default


def piecewise(x: Any, conditions: Any, functions: Any) -> Any:
    values = [function(x) if callable(function) else function for function in functions]
    return select(conditions[::-1], values[: len(conditions)][::-1], *values[len(conditions) :])


def mean(a: Any, axis: int | None = None, **options: Any) -> Any:
    a = traced(objects(a))
    return np.sum(a, axis, **options) / Fixed(a.size if axis is None else a.shape[axis])


def norm(x: Any, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Any:
    x = traced(objects(x))
    if ord == np.inf:
        return np.max(abs(x), axis, keepdims=keepdims)
    if ord not in (None, 2, "fro"):
        return np.sum(abs(x) ** Fixed(ord), axis, keepdims=keepdims) ** Fixed(1 / ord)
    squares = each_of(lambda v: v**TWO if v.real is v else (v * v.conjugate()).real, x)
    return np.sqrt(np.sum(squares, axis, keepdims=keepdims))


def interpolated(x: Any, xp: Any, fp: Any, *more: Any, **options: Any) -> Any:
    if not has_terms([xp, fp]):
        xp, fp = untraced(xp, None), untraced(fp, None)
        return each_of(lambda at: tables.linear(at, xp, fp, *more, **options), x)
    if more or options:
        refuse("np.interp takes left, right and period only where xp and fp are plain numbers")
    pieces = zip(xp, xp[1:], fp, fp[1:], strict=False)
    return fp[0] + sum((d - c) / (b - a) * (np.clip(x, a, b) - a) for a, b, c, d in pieces)


def gradient(f: Any, *spacing: Any, axis: Any = None, edge_order: Any = 1) -> Any:
    """It is linear, so NumPy's own gives its matrix."""
    f = objects(f)
    axes = list(range(f.ndim) if axis is None else np.atleast_1d(axis))
    slopes = []
    for along, step in zip(
        axes, spacing * len(axes) if len(spacing) == 1 else spacing or [1] * len(axes), strict=True
    ):
        is_even = np.ndim(step) == 0
        points = 1 if is_even else untraced(step, None)
        matrix = np.gradient(np.eye(f.shape[along]), points, axis=0, edge_order=edge_order)
        weights = np.frompyfunc(Fixed if is_even else float, 1, 1)(matrix)
        rows = np.moveaxis(f, along, 0)
        slope = linear_algebra.product(weights, rows.reshape(len(rows), -1)).reshape(rows.shape)
        slopes.append(np.moveaxis(slope / step if is_even else slope, 0, along))
    return slopes[0] if len(axes) == 1 else tuple(slopes)


def conjugate_product(a: Any, b: Any) -> Any:
    return linear_algebra.product(np.conjugate(traced(objects(a).ravel())), objects(b).ravel())


def clipped(a: Any, low: Any = None, high: Any = None, **bounds: Any) -> Any:
    low = bounds.get("a_min", bounds.get("min", low))
    high = bounds.get("a_max", bounds.get("max", high))
    a = a if low is None else np.maximum(a, low)
    return a if high is None else np.minimum(a, high)


def filled_like(value: Any, prototype: Any, dtype: Any = None, shape: Any = None) -> Any:
    return traced(np.full(objects(prototype).shape if shape is None else shape, value, object))


def reduction(ufunc: np.ufunc) -> Callable[..., Any]:
    return lambda a, axis=None, **more: ufunc.reduce(
        traced(objects(a).reshape(np.shape(objects(a)) or 1)), axis=axis, **more
    )


FUNCTIONS.update({
    np.where: where, np.select: select, np.piecewise: piecewise, np.mean: mean, np.clip: clipped,
    np.interp: interpolated, np.gradient: gradient, np.linalg.norm: norm,
    np.dot: linear_algebra.product, np.matmul: linear_algebra.product,
    np.linalg.solve: linear_algebra.solve, np.linalg.inv: linear_algebra.inverse,
    np.linalg.det: linear_algebra.determinant,
    np.vdot: conjugate_product,
    np.real: partial(each_of, lambda a: a.real), np.imag: partial(each_of, lambda a: a.imag),
    np.angle: partial(each_of, lambda a: apply("arctan2", a.imag, a.real)),
    np.sinc: partial(each_of, partial(apply, "sinc")),
    np.round: lambda a, decimals=0: each_of(lambda value: round(value, decimals), a),
    np.max: reduction(np.maximum), np.min: reduction(np.minimum),
    np.amax: reduction(np.maximum), np.amin: reduction(np.minimum),
    np.any: reduction(np.logical_or), np.all: reduction(np.logical_and),
    np.zeros_like: partial(filled_like, 0), np.empty_like: partial(filled_like, 0),
    np.ones_like: partial(filled_like, 1),
    np.full_like: lambda a, fill_value, *more, **keys: filled_like(fill_value, a, *more, **keys),
})  # fmt: skip

MAKERS = {
    "zeros", "empty", "ones", "full", "eye", "identity", "array", "asarray", "asanyarray",
    "ascontiguousarray", "zeros_like", "empty_like", "ones_like", "full_like",
}  # fmt: skip


def maker(original: Callable[..., Any]) -> Callable[..., Any]:
    """Where a function makes an array of floats, it gets one that can hold terms."""
    name = original.__name__
    # Whole numbers are part of the formulas' form, and floats may become parameters.
    blank = {"zeros": 0, "empty": 0, "ones": 1}.get(name.removesuffix("_like"))

    def make(*arguments: Any, **options: Any) -> Any:
        if name.endswith("array") and has_terms(arguments[:1]):
            return traced(original(arguments[0], dtype=object))
        if name == "full" and has_terms(arguments[1:2]):
            return traced(np.full(arguments[0], objects(arguments[1]), object))
        made = original(*arguments, **options)
        if isinstance(made, np.ndarray) and made.dtype.kind in "fc" and made.ndim > 0:
            return traced(objects(made) if blank is None else np.full(made.shape, blank, object))
        return traced(made)

    return make


def with_lists(original: Callable[..., Any]) -> Callable[..., Any]:
    """NumPy would not notice the terms in a list."""

    def call(*arguments: Any, **options: Any) -> Any:
        if has_terms(arguments):
            return FUNCTIONS[original](*arguments, **options)
        return original(*arguments, **options)

    return call


def logarithm(x: Any, base: Any = math.e) -> Any:
    return apply("log", x) if base is math.e else apply("log", x) / apply("log", base)
