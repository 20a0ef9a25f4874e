"""An experiment that is planned for values of certain names, and called with new ones."""

import json
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from . import _core
from ._gpu_arrays import GpuArray
from ._memory import events_in, row_shapes
from ._native import ThisProcess, warn_caller
from ._progress import Progress, ProgressLine
from ._results import Array, Result

# A number for all members, or an array with one or with all of them along its first axis.
Value = float | Array | GpuArray


class Manner(NamedTuple):
    is_quiet: bool = False  # about members that fail
    most_steps: int = 0  # of a trial


USUAL = Manner()


def columns_of(names: list[list[str]], values: list[Value], rows: Array) -> dict[str, Array]:
    """The values at those rows, a column to a name."""
    columns: dict[str, Array] = {}
    for own, value in zip(names, values, strict=True):
        if isinstance(value, float) or len(value) == 0:
            table = np.full((1, 1), value if isinstance(value, float) else 1.0)
        else:
            picked = value.take(rows if len(value) > 1 else [0], axis=0)
            table = np.asarray(picked, float).reshape(-1, len(own))
        whole = np.broadcast_to(table, (len(rows), len(own)))
        columns.update(zip(own, np.ascontiguousarray(whole.T), strict=True))
    return columns


class CallResult(Result):
    """Few callers want the summary or the events, so those are made on demand."""

    def __init__(
        self,
        outline: dict[str, Any],
        arrays: dict[str, Any],
        summarise: Callable[[], dict[str, Any]],
    ) -> None:
        super().__init__(outline, [partial(array_in, arrays, outline)], None)
        self._summarise = summarise

    @cached_property
    def summary(self) -> dict[str, Any]:
        return self._summarise()

    def report(self) -> str:
        raise ValueError("a report needs statistics; make the Solver with statistics=True")

    def __getstate__(self) -> dict[str, Any]:
        return {"summary": self.summary, **vars(self), "_summarise": None}


def array_in(arrays: dict[str, Any], outline: dict[str, Any], name: str) -> Array | None:
    if name == "events":
        return events_in(arrays["events"], outline)
    return arrays["times"].copy() if name == "times" else arrays.get(name)


class Plan:
    """For one thread at a time."""

    def __init__(
        self,
        text: str,
        folder: str,
        names: list[list[str]],
        values: list[Value],
        rows: int,
        on_gpu: bool,
        steps: int = 0,
    ) -> None:
        spread = np.linspace(0, max(rows - 1, 0), min(max(rows, 1), 256)).astype(int)
        self.core = _core.Plan(
            text, folder, names, columns_of(names, values, spread), on_gpu, steps
        )
        self.on_gpu = on_gpu
        facts = self.core.facts()
        self.outline = json.loads(facts["summary"])
        self.times = np.array(facts["times"])
        self.members_per_row: int = facts["members_per_row"]
        self.depends_on_place: bool = facts["depends_on_place"]
        self.suits_any_values: bool = facts["suits_any_values"] and rows > 0
        shapes = row_shapes(self.outline, facts["shapes"], facts["quantities"])
        self.arrays = ["initial", "parameters", "members", *facts["shapes"]]
        self.shapes = [shapes.get(name) for name in self.arrays]

    def solve(
        self,
        values: list[Value],
        members: int,
        seed: int,
        threads: int,
        progress: Progress,
        manner: Manner,
    ) -> Result:
        stays = self.on_gpu and any(isinstance(value, GpuArray) for value in values)
        empty: Any = GpuArray.empty if stays else np.empty
        results = [row and empty((members, *row[0]), row[1]) for row in self.shapes]
        given: list[Any] = values
        targets = results
        if stays:
            given = [(v.layout,) if isinstance(v, GpuArray) else v for v in values]
            targets = [array if array is None else array.layout for array in results]
        call = (given, members, seed, threads, targets, stays, manner.most_steps)
        outcome = None if progress else self.core.solve(*call, None)
        if outcome is None:
            ThisProcess.has_run = True
            with ProgressLine(progress) as line:
                outcome = self.core.solve(*call, (lambda *_: None, line.show))
            assert outcome
        counts, has_warnings, events = outcome
        if (has_warnings or self.outline["warnings"]) and not manner.is_quiet:
            warn_caller(self.outline["warnings"] + self.core.warnings(counts))
        arrays = dict(zip(self.arrays, results, strict=True), times=self.times, events=events)
        return CallResult(self.outline, arrays, partial(self.summarise, counts, seed))

    def summarise(self, counts: bytes, seed: int) -> dict[str, Any]:
        summary: dict[str, Any] = json.loads(self.core.summary(counts))
        summary["experiment"]["ensemble"]["seed"] = seed
        return summary
