"""A solver as a function of arrays, with its Jacobians, for JAX and PyTorch."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ._core import InputError
from ._plans import Plan
from ._results import Array, Result, place_among
from ._solver import Signature, Solver

Shape = tuple[int, ...]


class Differentiable:
    """It keeps a solver for values alone, and one that carries the sensitivities too."""

    def __init__(self, solver: Solver) -> None:
        if not isinstance(solver, Solver):
            raise InputError(f"it takes an isoflow.Solver, not a {type(solver).__name__}")
        document = solver._document
        system = document["system"]
        system = dict(system) if isinstance(system, dict) else {"name": system}
        paths = ["trajectories"] if "trajectories" in document["save"] else []
        save = ["final", "members", "quantities", *paths]
        slopes = ["quantity_sensitivities", *(["trajectory_sensitivities"] if paths else [])]
        self.plain = self.with_slopes = solver._with(
            system=system | {"sensitivities": []}, save=save
        )
        if system.get("sensitivities"):
            total = system | {"total_derivatives": True}
            self.with_slopes = solver._with(system=total, save=save + slopes)
        self._calls: dict[Any, Call] = {}

    def call_for(self, shapes: Mapping[str, Shape]) -> "Call":
        key = tuple(shapes.items())
        if key not in self._calls:
            self._calls[key] = Call(self, shapes)
        return self._calls[key]


class Call:
    """For values of certain names and shapes. Arrays may have further axes in front, as under vmap.

    An output has the members along its first axis, unless there is one and no value has that axis.
    Its Jacobian has the sensitivities along a further, last axis.
    """

    def __init__(self, function: Differentiable, shapes: Mapping[str, Shape]) -> None:
        solver = function.with_slopes
        self._function, self.names, self._shapes = function, list(shapes), list(shapes.values())
        signature = Signature(tuple(shapes), solver._columns, False)
        self._rows = [(width,) if width else () for width in signature.widths]
        ones = {name: np.ones(self._as_rows(i)) for i, name in enumerate(self.names)}
        values, rows = signature.checked(ones)
        plan = Plan(solver._text(), solver._folder, signature.names, values, rows or 1, False)
        self.members, self._per_row = solver._count(plan, rows, None), plan.members_per_row
        self.has_axis = self.members != 1 or self._shapes != self._rows
        self.by: list[str] = plan.outline.get("sensitivities", [])
        found = dict(zip(plan.arrays, plan.shapes, strict=True))
        own = {name: row[0] for name in ("final", "trajectories") if (row := found[name])}
        self._quantities = list(row[1].names or ()) if (row := found["quantities"]) else []
        own |= {name: () for name in self._quantities if name not in own}
        lead = (self.members,) if self.has_axis else ()
        self.outputs: dict[str, Shape] = {name: lead + shape for name, shape in own.items()}
        # Otherwise a member's place in the batch would change its draws or its rows.
        self._can_join = (
            bool(shapes)
            and not plan.depends_on_place
            and self.members == (rows or 1) * self._per_row
        )

    def _as_rows(self, i: int) -> Shape:
        shape, row = self._shapes[i], self._rows[i]
        return (1, *shape) if len(shape) == len(row) else shape

    def places_of(self, name: str) -> list[int]:
        """Among the sensitivities."""
        place, row = place_among(self.by, name), self._rows[self.names.index(name)]
        places = [] if place is None else [place] if isinstance(place, int) else place
        if len(places) != (row[0] if row else 1):
            raise InputError(f"{name}: to differentiate by it, list it under system.sensitivities")
        return sorted(places, key=lambda at: (len(self.by[at]), self.by[at]))

    def _outputs_of(self, result: Result, with_slopes: bool) -> list[Array]:
        values, slopes = [], []
        for name in self.outputs:
            is_state = name in ("final", "trajectories")
            values.append(getattr(result, name) if is_state else result.quantities[name])
            if with_slopes and is_state:
                slopes.append(
                    result.sensitivities if name == "final" else result.trajectory_sensitivities
                )
            elif with_slopes:
                slopes.append(result.quantity_sensitivities[:, self._quantities.index(name)])
        # A member that failed has no final state, and passes no NaN on to what all members share.
        values[0] = np.where(result.members["status"][:, None] > 1, np.nan, values[0])
        pairs = zip(values, slopes, strict=False)
        return values + [
            np.where(np.isfinite(value)[..., None], slope, 0) for value, slope in pairs
        ]

    def __call__(self, arrays: Sequence[Any], with_slopes: bool) -> list[Array]:
        """The outputs, and then perhaps their Jacobians."""
        solver = self._function.with_slopes if with_slopes else self._function.plain
        batch = np.shape(arrays[0])[: np.ndim(arrays[0]) - len(self._shapes[0])] if arrays else ()
        count = int(np.prod(batch))
        given = [
            np.asarray(a, float).reshape(count, *self._as_rows(i)) for i, a in enumerate(arrays)
        ]
        if self._can_join:
            rows = self.members // self._per_row
            whole = [np.broadcast_to(a, (count, rows, *a.shape[2:])) for a in given]
            calls = [[a.reshape(count * rows, *a.shape[2:]) for a in whole]]
        else:
            calls = [[a[k] for a in given] for k in range(count)]
        results = [solver(dict(zip(self.names, values, strict=True))) for values in calls]
        parts = zip(*(self._outputs_of(result, with_slopes) for result in results), strict=True)
        shapes = [*self.outputs.values(), *((*s, len(self.by)) for s in self.outputs.values())]
        return [
            np.concatenate(own).reshape(batch + s) for own, s in zip(parts, shapes, strict=False)
        ]

    def pushed(self, slopes: Any, tangents: Mapping[str, Any]) -> Any:
        """The change of one output, in whichever library's arrays those are."""
        slopes = slopes if self.has_axis else slopes[None]
        total = 0
        for name, tangent in tangents.items():
            own = slopes[..., self.places_of(name)]
            rows = tangent.reshape(-1, own.shape[-1])
            grouped = own.reshape(len(rows), -1, own.shape[-1])
            total = total + (grouped * rows[:, None]).sum(-1).reshape(own.shape[:-1])
        return total if self.has_axis else total[0]  # type: ignore[index]

    def pulled(self, slopes: Any, cotangent: Any, name: str) -> Any:
        """What one output adds to the gradient by one value."""
        i, places = self.names.index(name), self.places_of(name)
        terms = slopes[..., places] * cotangent[..., None]
        return terms.reshape(self._as_rows(i)[0], -1, len(places)).sum(1).reshape(self._shapes[i])
