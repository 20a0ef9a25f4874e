"""Products and solutions with matrices of terms, and with SciPy's sparse ones."""

from collections.abc import Callable, Iterable
from functools import reduce
from typing import Any

import numpy as np

from .arrays import has_terms, objects, traced, untraced, where
from .complex_terms import is_zero, plus, squared_size
from .grids import as_loop
from .paths import refuse
from .terms import Symbol

LARGEST_SOLVED = 12


def sum_of_products(pairs: Iterable[tuple[Any, Any]]) -> Any:
    """A matrix's zeros leave no trace, so a sparse system stays sparse."""
    return reduce(plus, (x * y for x, y in pairs if not is_zero(x) and not is_zero(y)), 0)


def product(a: Any, b: Any) -> Any:
    if (loop := as_loop(np.matmul, "__call__", (a, b))) is not None:
        return loop
    a, b = objects(a), objects(b)
    if a.ndim == 0 or b.ndim == 0:
        return traced(a * b)
    if a.ndim > 2 or b.ndim > 2 or a.shape[-1] != b.shape[0]:
        return traced(a @ b)
    columns = b.reshape(len(b), -1).T.tolist()
    sums = [
        sum_of_products(zip(row, column, strict=True))
        for row in a.reshape(-1, len(b)).tolist()
        for column in columns
    ]
    return traced(objects(sums).reshape(a.shape[:-1] + b.shape[1:]))


def eliminated(a: Any, b: Any) -> tuple[list[Any], Any]:
    """The rows of [a b], made triangular with partial pivoting, and the permutation's sign."""
    a = objects(a)
    n = len(a)
    if a.shape != (n, n) or n > LARGEST_SOLVED:
        refuse(
            f"a matrix that depends on the state must be square, with at most {LARGEST_SOLVED} "
            f"rows, to be solved with; this one's shape is {a.shape}"
        )
    rows = [traced(row) for row in np.c_[a, objects(b).reshape(n, -1)]]
    sign: Any = 1
    for k in range(n):
        for i in (i for i in range(k + 1, n) if not is_zero(rows[i][k])):
            swaps = squared_size(rows[i][k]) > squared_size(rows[k][k])
            rows[k], rows[i] = where(swaps, rows[i], rows[k]), where(swaps, rows[k], rows[i])
            sign = where(swaps, -sign, sign)
        for i in (i for i in range(k + 1, n) if not is_zero(rows[i][k])):
            rows[i] = rows[i] - rows[i][k] / rows[k][k] * rows[k]
    return rows, sign


def solve(a: Any, b: Any, **_: Any) -> Any:
    if not has_terms(a):
        return product(np.linalg.inv(untraced(a, None)), b)
    rows, _sign = eliminated(a, b)
    n = len(rows)
    for k in reversed(range(n)):
        known = sum(rows[k][j] * rows[j] for j in range(k + 1, n))
        rows[k] = (rows[k][n:] - known) / rows[k][k]
    return traced(objects(rows).reshape(objects(b).shape))


def inverse(a: Any, **_: Any) -> Any:
    return solve(a, np.eye(len(a), dtype=int))


def determinant(a: Any, **_: Any) -> Any:
    rows, sign = eliminated(a, np.zeros(len(a), int))
    return reduce(lambda total, k: total * rows[k][k], range(len(rows)), sign)


def delegated(name: str) -> Callable[..., Any]:
    def method(self: "Sparse", *others: Any) -> Any:
        if not has_terms(others):
            plain = [o.matrix if isinstance(o, Sparse) else untraced(o, None) for o in others]
            return self.wrapped(getattr(self.matrix, name)(*plain))
        (other,) = others
        multiplies = "mul__" in name and type(self.matrix).__name__.endswith("matrix")
        if isinstance(other, Symbol) or not (multiplies or "matmul" in name or name == "dot"):
            return getattr(traced(objects(self.matrix.toarray())), name)(other)
        return self.T.times(objects(other).T).T if name.startswith("__r") else self.times(other)

    return method


class Sparse:
    """One of SciPy's, which cannot multiply objects."""

    __array_ufunc__ = None

    def __init__(self, matrix: Any) -> None:
        self.matrix = matrix

    @staticmethod
    def wrapped(value: Any) -> Any:
        return Sparse(value) if hasattr(value, "tocsr") else value

    def times(self, other: Any) -> Any:
        matrix, other = self.matrix.tocsr(), objects(other)
        columns = other.reshape(matrix.shape[1], -1).T
        sums = [
            sum_of_products(
                zip(matrix.data[start:end], column[matrix.indices[start:end]], strict=True)
            )
            for start, end in zip(matrix.indptr, matrix.indptr[1:], strict=False)
            for column in columns
        ]
        return traced(objects(sums).reshape(-1, *other.shape[1:]))

    def __getattr__(self, name: str) -> Any:
        found = getattr(self.matrix, name)
        return delegated(name).__get__(self) if callable(found) else self.wrapped(found)


for operation in ("add", "sub", "mul", "matmul", "truediv"):
    for method_name in (f"__{operation}__", f"__r{operation}__"):
        setattr(Sparse, method_name, delegated(method_name))
for method_name in ("__neg__", "__getitem__"):
    setattr(Sparse, method_name, delegated(method_name))
