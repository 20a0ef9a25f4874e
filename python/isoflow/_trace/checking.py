"""Compares formulas with plain calls. A trace misses what a function does with types, with chance
that it was not seen to draw, or in an `except`."""

import random
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._core import InputError
from .arguments import replaced
from .functions import COMPARISONS, ON_NUMBERS
from .grids import GRID_TERMS, value_on_grid
from .past import made_up_past
from .stand_ins import CHANCE
from .terms import Term, in_order
from .tracing import Call, Traced, as_state

MOST_BRANCHES = 24  # that are looked at from both sides


@dataclass
class Points:
    times: NDArray[np.float64]
    states: NDArray[np.float64]  # points × variables
    members: NDArray[np.int_]

    def __getitem__(self, chosen: Any) -> "Points":
        return Points(self.times[chosen], self.states[chosen], self.members[chosen])

    def names(self, call: Call) -> dict[str, Any]:
        values = {"t": self.times, **dict(zip(call.names, self.states.T, strict=True))}
        for one in call.swept:
            columns = one.values[self.members].reshape(len(self.times), -1).T
            values.update(zip(one.names(), columns, strict=True))
        return values


def near_starts(span: Sequence[float], starts: NDArray[np.float64], members: int) -> Points:
    phases = np.array([0.137, 0.548, 0.911])
    chosen = (phases * members).astype(int)
    states = starts[chosen % len(starts)]
    wobble = np.sin(np.outer(40 * phases, 1 + np.arange(starts.shape[1])))
    states = states * (1 + 0.2 * wobble) + 0.1 * (states == 0) * abs(wobble) * (
        abs(states).max() or 1
    )
    return Points(span[0] + phases * (span[1] - span[0]), states, chosen)


def evaluate(roots: Sequence[Any], names: dict[str, Any], rounding: Any = None) -> list[Any]:
    """With the generator `rounding`, each sum errs as if it had been taken in another order."""
    values: dict[int, Any] = {}
    for term in in_order(roots):
        operands = [values.get(id(operand), operand) for operand in term.operands]
        if not operands:
            value = names[term.name]
        elif term.name in GRID_TERMS:
            value = value_on_grid(term.name, operands, len(names["t"]))
        elif term.name == "past":
            value = made_up_past(*operands[:2])
        elif term.name == "table":
            value = operands[1](operands[0])
        else:
            value = np.asarray(ON_NUMBERS[term.name](*operands), float)
        if rounding and operands and term.name in ("add", "subtract", "sum"):
            if term.name == "sum":
                size = value_on_grid("sum", [abs(operands[0]), *operands[1:]], len(names["t"]))
            else:
                size = abs(operands[0]) + abs(operands[1])
            value = value + 1e-13 * size * rounding.standard_normal(np.shape(value))
        values[id(term)] = value
    return [values.get(id(root), root) for root in roots]


def table_of(values: list[Any], points: int) -> NDArray[np.float64]:
    table = np.empty((len(values), points))
    for row, value in zip(table, values, strict=True):
        row[:] = value
    return table.T


def arguments_of(call: Call, member: int) -> Any:
    if not call.swept:
        return call.arguments
    return replaced(call.arguments, lambda one: one.values[member])


def compare(call: Call, found: Traced, points: Points) -> None:
    """Each component must agree by itself, unless it is the round-off of a sum."""
    names, count = points.names(call), len(points.times)
    with np.errstate(all="ignore"):
        ours = table_of(evaluate(found.results, names), count)
        for k, (t, state, member) in enumerate(
            zip(points.times, points.states, points.members, strict=True)
        ):
            arguments = arguments_of(call, member)
            y = as_state(state, call.is_complex)
            try:
                theirs = np.array(
                    found.call(found.function, t, y, arguments, call.is_complex), float
                )
            except (
                ArithmeticError,
                ValueError,
                LookupError,
                AssertionError,
                RuntimeError,
                TypeError,
            ):
                continue  # outside its domain
            if theirs.shape == ours[k].shape:
                excess = abs(ours[k] - theirs) - 1e-7 * abs(theirs)
                if not (excess > 0).any():
                    continue
                same = points[[k] * 8].names(call)
                rounded = table_of(evaluate(found.results, same, np.random.default_rng(0)), 8)
                if not (excess > abs(rounded - ours[k]).max(0)).any():
                    continue
            raise InputError(
                f"{found.label}: at t = {t} and y = {as_state(state, call.is_complex)} it gives "
                f"{theirs}, but traced it gives {ours[k]}. It must depend on its arguments alone, "
                "and not on their types, on earlier calls or on chance"
            )


def across_branches(call: Call, found: Traced, seen: Points, span: Sequence[float]) -> Points:
    """Those points, and others on whichever side of a branch they are not."""
    terms: list[Term] = [term for term in in_order(found.results) if term.name in COMPARISONS]
    terms = terms[:: len(terms) // MOST_BRANCHES + 1]
    if not terms:
        return seen
    chance, count = np.random.default_rng(0), 256
    tried = seen[np.r_[: len(seen.times), chance.integers(len(seen.times), size=count)]]
    shape = (count, seen.states.shape[1])
    sizes = abs(seen.states).max(0) + (abs(seen.states).max(0) == 0)
    tried.states[-count:] += (
        sizes * chance.standard_normal(shape) * np.geomspace(0.1, 100, count)[:, None]
    )
    tried.times[-count:] = chance.permutation(np.linspace(span[0], span[1], count))
    with np.errstate(all="ignore"):
        sides = table_of(evaluate(terms, tried.names(call)), len(tried.times)).T
    firsts = {int(np.argmax(side == value)) for side in sides for value in (0, 1)}
    return tried[sorted(firsts | set(range(len(seen.times))))]


def compare_widely(call: Call, found: Traced, seen: Points, span: Sequence[float]) -> None:
    def drawn() -> Any:
        state: Any = np.random.get_state()
        return random.getstate(), state[1].tobytes(), state[2:]

    def draws(points: Points) -> bool:
        before = drawn()
        compare(call, found, points)
        return bool(drawn() != before)

    # Another thread may draw meanwhile, but hardly each time.
    if draws(across_branches(call, found, seen, span)) and all(draws(seen[:1]) for _ in range(5)):
        raise InputError(f"{found.label}: {CHANCE}")
