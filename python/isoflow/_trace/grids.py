"""A large broadcast or matrix product stays one formula in two indices, until it is summed.

Its terms are these. A `vector` has its elements as operands, and an `element` is a vector and the
axis that it lies along. A `matrix` has its Numbers. A `sum` has the formula, the shape and the
axis, and a `row` is a sum and an index along the other axis.
"""

from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from . import arrays
from .arrays import objects, traced
from .functions import CONDITIONS, RENAMED, is_known
from .terms import Fixed, Term, apply, in_order, is_condition

FEWEST_CELLS = 1024


class Numbers:
    def __init__(self, values: Any) -> None:
        self.values = np.array(values, float)

    def __hash__(self) -> int:
        return hash(self.values.tobytes())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Numbers) and np.array_equal(self.values, other.values)


def is_real(value: Any) -> bool:
    return isinstance(value, Term | int | float) and not is_condition(value)


def formula_for(value: Any, shape: tuple[int, ...]) -> Any:
    """None if it has no such form. A sparse matrix is better written out."""
    if isinstance(value, Grid):
        return value.formula if value.shape == shape else None
    if isinstance(value, np.ndarray) and value.shape == shape:
        is_dense = value.dtype.kind in "fiu" and 2 * np.count_nonzero(value) > value.size
        return Term("matrix", (Numbers(value),)) if is_dense else None
    items = objects(value)
    if not all(map(is_real, items.flat)):
        return None
    if items.size == 1:
        return items.item()
    axis = 1 if items.shape[-1] > 1 else 0
    return Term("element", (Term("vector", tuple(items.flat)), axis))


def combined(name: str, inputs: tuple[Any, ...]) -> Any:
    """None unless the result is a Grid."""
    shapes = [getattr(value, "shape", ()) for value in inputs]
    if all(len(shape) != 2 for shape in shapes) or any(isinstance(v, list | tuple) for v in inputs):
        return None
    shape, name = np.broadcast_shapes(*shapes), RENAMED.get(name, name)
    is_large = len(shape) == 2 and min(shape) > 1 and shape[0] * shape[1] >= FEWEST_CELLS
    if not is_large or name in CONDITIONS or not (is_known(name) or name == "square"):
        return None
    formulas = [formula_for(value, shape) for value in inputs]
    return None if any(f is None for f in formulas) else Grid(apply(name, *formulas), shape)


class Grid(NDArrayOperatorsMixin):
    """For whatever else is done with it, it is written out."""

    ndim = 2

    def __init__(self, formula: Any, shape: tuple[int, ...]) -> None:
        self.formula, self.shape = formula, shape
        self._whole: Any = None

    def whole(self) -> Any:
        if self._whole is None:
            self._whole = traced(np.array(np.broadcast_to(written_out(self.formula), self.shape)))
            self.formula = None  # the caller may change the array
        return self._whole

    def sum(self, axis: Any = None, **options: Any) -> Any:
        if self.formula is None or options or axis not in (0, 1, -1, -2):
            return np.sum(self.whole(), axis, **options)
        total = Term("sum", (self.formula, self.shape, axis % 2))
        return traced(objects([Term("row", (total, i)) for i in range(self.shape[1 - axis % 2])]))

    def mean(self, axis: Any = None, **options: Any) -> Any:
        if axis is None:
            return np.mean(self.whole(), **options)
        return self.sum(axis, **options) / Fixed(self.shape[axis])

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if options.get("out", (None,))[0] is self and len(options) == 1 and self._whole is None:
            result = getattr(ufunc, method)(*inputs)
            self.formula, self._whole = (
                (result.formula, None) if isinstance(result, Grid) else (None, result)
            )
            return self
        return arrays.traced_ufunc(ufunc, method, inputs, options)

    def __array_function__(self, function: Any, _: Any, arguments: Any, options: Any) -> Any:
        if function in (np.sum, np.mean) and arguments[0] is self:
            return getattr(self, function.__name__)(*arguments[1:], **options)
        return function(*map(plain, arguments), **options)

    def __array__(self, *_: Any, **__: Any) -> Any:
        return objects(self.whole())

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        return getattr(self.whole(), name)

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, key: Any) -> Any:
        return self.whole()[key]

    def __setitem__(self, key: Any, value: Any) -> None:
        self.whole()[key] = value


def plain(value: Any) -> Any:
    if type(value) in (list, tuple):
        return type(value)(map(plain, value))
    return value.whole() if isinstance(value, Grid) else value


def on_grid(root: Any) -> list[Term]:
    """The parts of a formula that differ from cell to cell, in order."""
    found: dict[int, Term] = {}
    for term in in_order([root]):
        is_own = term.name in ("element", "matrix")
        if is_own or (term.name != "sum" and any(id(o) in found for o in term.operands)):
            found[id(term)] = term
    reached = {id(root)}
    for term in reversed(found.values()):
        if id(term) in reached:
            reached.update(map(id, term.operands))
    return [term for term in found.values() if id(term) in reached]


def written_out(formula: Any) -> Any:
    cells: dict[int, Any] = {}
    for term in on_grid(formula):
        first = term.operands[0]
        if term.name == "matrix":
            cells[id(term)] = objects(first.values)
        elif term.name == "element":
            cells[id(term)] = np.expand_dims(objects(first.operands), 1 - term.operands[1])
        else:
            operands = [objects(cells.get(id(operand), operand)) for operand in term.operands]
            cells[id(term)] = arrays.on_objects(term.name, len(operands))(*operands)
    return objects(cells.get(id(formula), formula))


def as_loop(ufunc: np.ufunc, method: str, inputs: tuple[Any, ...]) -> Any:
    """None if it cannot be one."""
    dimensions = [getattr(value, "ndim", 0) for value in inputs]
    if ufunc is np.matmul and sorted(dimensions) == [1, 2]:
        a, b = inputs
        factors = (a, b) if dimensions[0] == 2 else (a[:, None], b)
        grid = combined("multiply", factors) if a.shape[-1] == b.shape[0] else None
        return None if grid is None else grid.sum(dimensions[0] - 1)
    if method == "outer" and dimensions == [1, 1]:
        return combined(ufunc.__name__, (inputs[0][:, None], inputs[1]))
    is_plain = method == "__call__" and ufunc is not np.matmul
    return combined(ufunc.__name__, inputs) if is_plain else None


def value_on_grid(name: str, operands: list[Any], points: int) -> Any:
    """With the points along the last axis."""
    first = operands[0]
    if name == "vector":
        return np.array([np.broadcast_to(value, points) for value in operands])
    if name == "element":
        return np.expand_dims(first, 1 - operands[1])
    if name == "sum":
        return np.broadcast_to(first, (*operands[1], points)).sum(operands[2])
    return first.values[:, :, None] if name == "matrix" else first[operands[1]]


GRID_TERMS = {"vector", "element", "matrix", "sum", "row"}
arrays.GRIDS.update(kind=Grid, as_loop=as_loop, plain=plain)
