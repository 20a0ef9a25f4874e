"""What `solve_ivp` returns."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ._results import Array


class ByMember(Sequence[Array]):
    """`self[member]` is that member's rows."""

    def __init__(self, members: int, owners: Array, rows: Array) -> None:
        self._members, self._owners, self._rows = members, owners, rows

    def __len__(self) -> int:
        return self._members

    def __getitem__(self, member: Any) -> Any:
        chosen = range(self._members)[member]
        if isinstance(chosen, range):
            return [self[one] for one in chosen]
        return self._rows[slice(*np.searchsorted(self._owners, [chosen, chosen + 1]))]

    def __repr__(self) -> str:
        return f"{len(self._rows):,} among {self._members:,} members"


class OnDemand:
    """A field that may be given a function, which makes its value when that is first read."""

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, instance: Any, owner: type) -> dict[str, Any]:
        if instance is None:
            raise AttributeError(self.name)  # so the field has no default
        fields = vars(instance)
        if callable(fields[self.name]):
            fields[self.name] = fields[self.name]()
        return fields[self.name]  # type: ignore[no-any-return]

    def __set__(self, instance: Any, value: dict[str, Any] | Callable[[], dict[str, Any]]) -> None:
        vars(instance)[self.name] = value


@dataclass(repr=False)
class Solution:
    """SciPy's result, with the member as each array's first index."""

    t: Array
    """`t_eval`, or else both ends."""
    y: Array
    """Members × variables × times; NaN where a member did not get there. Without `t_eval`, the last
    is the state at which a terminal event stopped it."""
    t_final: Array
    """Where each member ended."""
    status: Array
    """0 at the end, 1 stopped by an event, −1 failed."""
    success: Array
    nfev: Array
    t_events: list[ByMember] | None
    """`t_events[event][member]` is an array of times."""
    y_events: list[ByMember] | None
    message: str
    summary: OnDemand = OnDemand()
    """As summary.json, without the statistics."""
    sol: Callable[[Any], Array] | None = None
    """With `dense_output`, `sol(t)` is members × variables × times."""

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "summary": self.summary}

    def __repr__(self) -> str:
        members, variables, times = self.y.shape
        lines = [f"<isoflow.Solution: {self.message or 'no members'}"]
        lines.append(f"  y: {members:,} members × {variables:,} variables × {times:,} times")
        if members:
            lines.append(f"  t_final: {self.t_final.min():.6g} to {self.t_final.max():.6g}")
            lines.append(f"  nfev: {self.nfev.min():,} to {self.nfev.max():,}")
        lines += [f"  t_events[{i}]: {found}" for i, found in enumerate(self.t_events or [])]
        return "\n".join(lines) + ">"
