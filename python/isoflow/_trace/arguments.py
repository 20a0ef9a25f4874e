"""Which of a function's arguments differ from member to member."""

import contextlib
import copy
import dataclasses
from collections.abc import Callable, Sequence
from functools import cache
from types import SimpleNamespace
from typing import Any

import numpy as np

from .._core import InputError
from .._experiment import real_array
from .._native import warn_caller
from .arrays import objects, traced
from .terms import Term


class Each:
    """Values with the members along their first axis."""

    def __init__(self, values: Any, name: str = "") -> None:
        self.values, self.name = values, name

    @property
    def columns(self) -> Any:
        """As a solver takes them."""
        rows, *shape = self.values.shape
        return self.values.reshape(rows, int(np.prod(shape))) if shape else self.values

    @property
    def key(self) -> str:
        """Among a system's parameters."""
        return self.name + (f"[{self.columns.shape[1]}]" if self.values.ndim > 1 else "")

    def names(self) -> list[str]:
        if self.values.ndim == 1:
            return [self.name]
        return [f"{self.name}[{i}]" for i in range(self.columns.shape[1])]

    def terms(self) -> Any:
        return traced(objects([Term(name) for name in self.names()]).reshape(self.values.shape[1:]))


def each(values: Any) -> Each:
    """Marks an argument of `solve_ivp` as having the members along its first axis. It may stand
    inside a dictionary, a list or a dataclass. Once it is used, nothing unmarked is per member."""
    array = real_array(values, "each")
    if array.ndim == 0:
        raise InputError("each: it needs an array, with a value for each member")
    return Each(array)


def replaced(value: Any, replace: Callable[[Each], Any]) -> Any:
    """Whatever holds no Each is the same object afterwards."""
    if isinstance(value, Each):
        return replace(value)
    before: dict[Any, Any]
    if isinstance(value, dict | list | tuple):
        before = dict(value.items() if isinstance(value, dict) else enumerate(value))
    elif isinstance(value, SimpleNamespace):
        before = vars(value)
    elif dataclasses.is_dataclass(value) and not isinstance(value, type):
        before = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    else:
        return value
    after = {key: replaced(item, replace) for key, item in before.items()}
    if all(after[key] is item for key, item in before.items()):
        return value
    if isinstance(value, list | tuple):
        return getattr(value, "_make", type(value))(after.values())
    own = copy.copy(value)
    for key, item in after.items():
        own.__setitem__(key, item) if isinstance(own, dict) else object.__setattr__(own, key, item)
    return own


def is_real_array(value: Any) -> bool:
    if isinstance(value, list | range):
        return len(value) > 0 and all(isinstance(item, int | float) for item in value)
    return (
        hasattr(value, "__array__") and np.ndim(value) > 0 and np.asarray(value).dtype.kind in "fiu"
    )


def guessed(
    arguments: Sequence[Any], members: int, fits: Callable[[Sequence[Any]], bool]
) -> dict[int, Any]:
    """Without `each`. A call that works as SciPy would make it, with one start, has none."""
    arrays = {
        i: np.asarray(value, float) for i, value in enumerate(arguments) if is_real_array(value)
    }

    @cache
    def fit(*own: int) -> bool:
        return fits([arrays[i][0] if i in own else value for i, value in enumerate(arguments)])

    if not arrays or (members == 1 and fit()):
        return {}
    if members == 1:
        members = max([len(a) for a in arrays.values() if a.ndim == 1] or map(len, arrays.values()))
    suited = {i: array for i, array in arrays.items() if len(array) == members}
    chosen = {i: array for i, array in suited.items() if array.ndim == 1}
    if members == 0:
        return chosen
    # A matrix is shared, unless only its rows make sense.
    if len(suited) > len(chosen) and not fit(*chosen) and fit(*suited):
        return suited
    for place in chosen:
        if members > 1 and fit(*(i for i in chosen if i != place)):
            warn_caller([
                f"args[{place}] is read as a number for each of the {members} members, but would "
                "also do as one array for all. Mark what differs between members with isoflow.each"
            ])  # fmt: skip
    return chosen


def marked(
    arguments: Sequence[Any], members: int, call: Callable[[Sequence[Any]], bool]
) -> tuple[Sequence[Any], list[Each]]:
    """The arguments with a named Each for all that differs, and a list of those. `call` tries the
    function on plain arguments, and returns whether it gives a number for each variable."""
    found: list[Each] = []

    def name(given: Each) -> Each:
        found.append(Each(given.values, f"a{len(found)}"))
        return found[-1]

    def fits(trial: Sequence[Any]) -> bool:
        with contextlib.suppress(Exception), np.errstate(all="ignore"):
            return bool(call(trial))
        return False

    arguments = replaced(list(arguments), name)
    if not found:
        for place, values in guessed(arguments, members, fits).items():
            arguments[place] = Each(values, f"a{place}")
            found.append(arguments[place])
    counts = {len(one.values) for one in found} | ({members} - {1})
    if len(counts) > 1:
        listed = " and ".join(map(str, sorted(counts)))
        raise InputError(f"args: y0 and the arguments must agree on the members, and have {listed}")
    return arguments, found
