"""Measured values that a function interpolates or indexes become tables, whatever their length."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .complex_terms import Complex
from .paths import refuse
from .terms import Term, apply

Numbers = NDArray[np.float64]


@dataclass(eq=False)
class Table:
    """As in an experiment."""

    x: Numbers
    y: Numbers
    interpolation: str
    outside: str
    slopes: Numbers | None = None

    @cached_property
    def _content(self) -> tuple[Any, ...]:
        arrays = (self.x, self.y, self.x[:0] if self.slopes is None else self.slopes)
        return (self.interpolation, self.outside, *(array.tobytes() for array in arrays))

    def __hash__(self) -> int:
        return hash(self._content)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Table) and self._content == other._content

    def settings(self) -> dict[str, Any]:
        given = {name: getattr(self, name) for name in self.__dataclass_fields__}
        return {k: np.asarray(v).tolist() for k, v in given.items() if v is not None}

    def __call__(self, at: Any) -> Any:
        x, y = self.x, self.y
        if self.outside == "periodic":
            at = x[0] + (at - x[0]) % (x[-1] - x[0])
        inside = at if self.outside == "extend" else np.clip(at, x[0], x[-1])
        place = np.searchsorted(x, inside, "right") - 1
        i = np.clip(place, 0, len(x) - 2)
        h = x[i + 1] - x[i]
        s, rise = (inside - x[i]) / h, y[i + 1] - y[i]
        value = y[np.maximum(place, 0)] if self.interpolation == "previous" else y[i] + s * rise
        if self.slopes is not None:
            left, right = h * self.slopes[i] - rise, h * self.slopes[i + 1] - rise
            value = value + s * (1 - s) * ((1 - s) * left - s * right)
        return np.where((self.outside == "error") & (inside != at), np.nan, value)


def looked_up(at: Any, x: Any, y: Any, interpolation: str, outside: str, slopes: Any = None) -> Any:
    """`y` may have further axes, which the result then has."""
    y = np.asarray(y)
    if y.ndim > 1:
        columns = np.empty(y.shape[1:], object)
        for index in np.ndindex(columns.shape):
            own = None if slopes is None else slopes[(..., *index)]
            columns[index] = looked_up(at, x, y[(..., *index)], interpolation, outside, own)
        return columns
    if y.dtype.kind == "c":
        parts = ((f(y), None if slopes is None else f(slopes)) for f in (np.real, np.imag))
        return Complex(*(looked_up(at, x, v, interpolation, outside, s) for v, s in parts))
    x, y = np.array(x, float), np.array(y, float)
    if not (np.isfinite(x).all() and np.isfinite(y).all()):
        refuse("the values that it interpolates or indexes must be finite; drop the NaN first")
    if len(x) == 1:
        return y[0]
    if (np.diff(x) < 0).any():
        refuse("the points between which it interpolates must increase; sort them")
    # A point that is given twice is a jump.
    for i in np.flatnonzero(np.diff(x) == 0)[::-1]:
        x[i] = x[i + 1] - 1e-13 * max(abs(x[i + 1]), x[-1] - x[0])
    table = Table(x, y, interpolation, outside, None if slopes is None else np.array(slopes, float))
    return Term("table", (at, table)) if isinstance(at, Term) else table(np.float64(at))[()]


def linear(
    at: Any, xp: Any, fp: Any, left: Any = None, right: Any = None, period: Any = None
) -> Any:
    """np.interp."""
    xp, fp = np.asarray(xp, float), np.asarray(fp)
    if period is not None:
        first = np.argsort(xp % period)
        xp = xp[first] % period
        closed = np.append(xp, xp[0] + period), np.append(fp[first], fp[first[0]])
        return looked_up(at, *closed, "linear", "periodic")
    value = looked_up(at, xp, fp, "linear", "hold")
    value = value if left is None else apply("if", at < xp[0], left, value)
    return value if right is None else apply("if", at > xp[-1], right, value)


def indexed(values: Any, index: Term) -> Any:
    """An index that is out of range fails the member, as it would fail the function."""
    values, count = np.asarray(values), len(values)
    if index.name == "if" and [getattr(o, "name", "") for o in index.operands[1:]] == [
        "ceil",
        "floor",
    ]:
        index = index.operands[2]  # int(x), for which x is not below −1
        first = -1.0
    else:
        first = 0.0
    if index.name == "floor":
        x = np.append(first, np.arange(1.0, count + 1))
        return looked_up(index.operands[0], x, [*values, values[-1]], "previous", "error")
    x = np.arange(-count, count + 1) - 0.5
    return looked_up(index, x, [*values, *values, values[-1]], "previous", "error")


def of_polynomials(pieces: Any) -> Callable[..., Any]:
    """A PPoly, such as a CubicSpline or a PchipInterpolator."""

    def at(where: Any, nu: int = 0, extrapolate: Any = None) -> Any:
        curve = pieces.derivative(nu) if nu else pieces
        beyond = curve.extrapolate if extrapolate is None else extrapolate
        outside = "periodic" if beyond == "periodic" else "extend" if beyond else "error"
        x, degree = np.unique(curve.x), len(curve.c) - 1
        if degree > 3:
            refuse("a spline of a degree above 3 cannot be traced; use CubicSpline")
        y, slopes = (np.moveaxis(curve(x, order, True), curve.axis, 0) for order in (0, 1))
        if degree < 2:
            return looked_up(where, x, y, "linear" if degree else "previous", outside)
        return looked_up(where, x, y, "cubic", outside, slopes)

    return at


def of_spline(spline: Any) -> Callable[..., Any]:
    """A BSpline."""
    from scipy.interpolate import CubicHermiteSpline

    x = np.unique(spline.t[spline.k : len(spline.t) - spline.k])
    if spline.k > 3:
        refuse("a spline of a degree above 3 cannot be traced; use CubicSpline")
    if spline.k < 2:
        y, kind = np.moveaxis(spline(x), spline.axis, 0), "linear" if spline.k else "previous"
        return lambda at: looked_up(at, x, y, kind, "extend" if spline.extrapolate else "error")
    return of_polynomials(
        CubicHermiteSpline(x, spline(x), spline(x, 1), spline.axis, spline.extrapolate)
    )


def of_interp1d(function: Any) -> Callable[..., Any]:
    x, kind = function.x, function._kind
    y = np.moveaxis(function.y, function.axis, 0)
    extends = isinstance(function.fill_value, str)
    outside = "extend" if extends else "error" if function.bounds_error else "hold"

    def inside(at: Any) -> Any:
        if kind in ("linear", "previous"):
            return looked_up(at, x, y, kind, outside)
        if kind == "next":
            return looked_up(-at, -x[::-1], y[::-1], "previous", outside)
        if kind.startswith("nearest"):
            edges = [x[0], *(x[1:] + x[:-1]) / 2, x[-1]]
            return looked_up(at, edges, [*y, y[-1]], "previous", outside)
        values = of_spline(function._spline)(at)
        return values.reshape(y.shape[1:])[()]

    def at(where: Any) -> Any:
        value = inside(where)
        if extends:
            return value
        if function.bounds_error and kind in ("linear", "previous"):
            return value
        beyond = (x[0] - 1 - abs(x[0]), x[-1] + 1 + abs(x[-1]))
        low, high = (np.nan if function.bounds_error else function(end) for end in beyond)

        def choose(below: Any, between: Any, above: Any) -> Any:
            return apply("if", where < x[0], below, apply("if", where > x[-1], above, between))

        return np.frompyfunc(choose, 3, 1)(low, np.asarray(value, object), high)

    return at
