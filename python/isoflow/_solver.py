"""A solver that is set up once, and called again and again."""

import copy
import json
import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from . import _core
from ._core import InputError
from ._experiment import check_form, name_of, real_array, request_for
from ._gpu_arrays import GpuArray, is_on_gpu
from ._memory import result_in_memory
from ._native import Request, ThisProcess, execute, thread_count, uses_gpu
from ._plans import USUAL, Manner, Plan, Value, columns_of
from ._progress import Progress
from ._results import Result

USUAL_SAVE = ["initial", "final", "members", "trajectories", "events", "quantities", "observables"]
FEW_MEMBERS = 64


def whole_number(value: Any, name: str, most: int) -> int:
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or not 0 <= value <= most:
        raise InputError(f"{name}: {value!r} must be a whole number from 0 to {most:.3g}")
    return int(value)


def as_array(value: Any, name: str, on_gpu: bool) -> Any:
    if is_on_gpu(value):
        if not on_gpu:
            raise InputError(f"{name}: it is in a GPU's memory, and this solver runs on the CPU")
        return GpuArray.of(value, name)
    if not hasattr(value, "__array__") and hasattr(value, "__dlpack__"):
        try:
            value = np.from_dlpack(value)
        except (BufferError, RuntimeError) as error:
            raise InputError(f"{name}: it must be in the CPU's memory ({error})") from None
    try:
        array = np.asarray(value)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name}: it cannot be read as an array ({error})") from None
    if array.dtype.kind not in "fiub":
        raise InputError(f"{name}: it must hold real numbers, in rows of one length")
    array = real_array(array, name)
    return array if array.flags.aligned else array.copy()


class Signature:
    """The names that a call passes, and the plans for them that no thread is using."""

    def __init__(self, keys: tuple[Any, ...], columns: list[str], on_gpu: bool) -> None:
        self.on_gpu = on_gpu
        self.keys = [name_of(key).removesuffix("[i]") for key in keys]
        self.names = [
            [key] if key in columns else [c for c in columns if c.startswith(f"{key}[")] or [key]
            for key in self.keys
        ]
        self.widths = [
            0 if own == [key] else len(own) for key, own in zip(self.keys, self.names, strict=True)
        ]
        everything = [name for own in self.names for name in own]
        if len(set(everything)) < len(everything):
            raise InputError(f"values: {', '.join(self.keys)} give one name twice")
        self.idle: list[Plan] = []

    def checked(self, given: Mapping[Any, Any]) -> tuple[list[Value], int | None]:
        """The values, and the number of rows if any has them."""
        values: list[Value] = []
        rows = None
        for place, value in enumerate(given.values()):
            if type(value) is not float:
                value = (
                    float(value)
                    if type(value) is int and abs(value) < 2**63
                    else self.shaped(value, place)
                )
            if type(value) is not float:
                if rows not in (None, 1) and len(value) not in (1, rows):
                    raise InputError(
                        f"{self.keys[place]}: it has {len(value)} members, and others have {rows}"
                    )
                rows = len(value) if rows in (None, 1) else rows
            elif not math.isfinite(value):
                raise InputError(f"{self.keys[place]}: {value} must be finite")
            values.append(value)
        return values, rows

    def shaped(self, value: Any, place: int) -> Any:
        key, width = self.keys[place], self.widths[place]
        array = as_array(value, key, self.on_gpu)
        if array.ndim == 0:
            return float(array)
        if array.shape[1:] != ((width,) if width else ()):
            wanted = f"(members, {width}), or (1, {width}) for all" if width else "(members,)"
            raise InputError(f"{key}: its shape is {array.shape}; give a number, or {wanted}")
        return array


class Solver:
    """Solves an experiment with one method for the values of each call.

    The experiment is a dictionary or a path, as for `run`. What it says of a name holds unless a
    call gives that name. It saves every array unless `save` says otherwise, and computes statistics
    across members only if `statistics` is true. A solver can be pickled, and called from threads.
    """

    _steps = 0  # of each member, whose times and states are noted

    def __init__(
        self,
        experiment: Mapping[str, Any] | str | os.PathLike[str],
        device: str = "auto",
        threads: int | None = None,
        *,
        statistics: bool = False,
        progress: Progress = None,
    ) -> None:
        check_form(experiment)
        if isinstance(experiment, Mapping):
            request = request_for(experiment)
            if request.arrays:
                name = next(iter(request.arrays))
                raise InputError(
                    f"{name}: give the solver a number as its default, and pass arrays in the call"
                )
            text, folder = request.text, os.getcwd()
        else:
            try:
                text = Path(experiment).read_text(encoding="utf-8-sig")
            except (OSError, UnicodeError) as error:
                raise InputError(f"cannot read {experiment}: {error}") from None
            folder = str(Path(experiment).absolute().parent)
        uses_gpu(device)
        facts = _core.describe(text, folder)
        if facts["methods"] != 1:
            raise InputError(f"methods: a solver has one, and these are {facts['methods']}")
        self._document = {"save": USUAL_SAVE, **json.loads(facts["document"])}
        self._folder, self._columns = folder, facts["columns"]
        self._size, self._seed = facts["size"], facts["seed"]
        self._device, self._threads, self._progress = device, thread_count(threads), progress
        self._statistics = statistics or not self._document["save"] or "reference" in self._document
        self._signatures: dict[tuple[Any, ...], Signature] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_signatures": {}}

    def _with(self, **changes: Any) -> "Solver":
        """The same, with other parts in its experiment, and with no statistics."""
        other = copy.copy(self)
        other._document, other._statistics = self._document | changes, False
        other._document.pop("reference", None)
        return other

    def __call__(
        self,
        values: Mapping[Any, Any] | None = None,
        *,
        seed: int | None = None,
        members: int | None = None,
    ) -> Result:
        """A value is a number, or has the members along its first axis; an array's name takes a
        row for each. `members` gives their count where no value does. `seed` is for the values
        that the experiment draws. If a value is on the GPU, the results stay there. Bad values
        raise `InputError`, and leave the solver usable."""
        return self._solve({} if values is None else values, seed, members, self._progress)

    def _solve(
        self,
        given: Mapping[Any, Any],
        seed: int | None,
        members: int | None,
        progress: Progress,
        manner: Manner = USUAL,
    ) -> Result:
        if type(given) is not dict and not isinstance(given, Mapping):
            raise InputError(f"values: they must be a dictionary, not a {type(given).__name__}")
        keys = tuple(given)
        signature = self._signatures.get(keys) or self._signatures.setdefault(
            keys, Signature(keys, self._columns, uses_gpu(self._device))
        )
        values, rows = signature.checked(given)
        seed = self._seed if seed is None else whole_number(seed, "seed", 2**63 - 1)
        if members is not None:
            members = whole_number(members, "members", 10**15)
        try:
            plan = signature.idle.pop()
        except IndexError:
            planned_rows = 1 if rows is None else rows
            plan = Plan(
                self._text(),
                self._folder,
                signature.names,
                values,
                planned_rows,
                signature.on_gpu,
                self._steps,
            )
        try:
            count = self._count(plan, rows, members)
            if count == 0 or not self._needs_a_run(count, signature.on_gpu):
                threads = 1 if ThisProcess.helper else self._threads
                return plan.solve(values, count, seed, threads, progress, manner)
        finally:
            if plan.suits_any_values:
                signature.idle.append(plan)
        return self._run(plan, signature, values, count, seed, progress)

    def _text(self, **changes: int) -> str:
        """The count of members is each call's own."""
        ensemble = {k: v for k, v in self._document.get("ensemble", {}).items() if k != "size"}
        return json.dumps({**self._document, "ensemble": ensemble | changes})

    def _count(self, plan: Plan, rows: int | None, members: int | None) -> int:
        """As in a run, each row is combined with every point of the grids."""
        ensemble = self._document.get("ensemble", ())
        if "file" in ensemble or "from" in ensemble:
            count = self._size
            in_file = count // plan.members_per_row
            if rows not in (None, 1, in_file):
                raise InputError(
                    f"values: they have {rows} members, and the ensemble's file has {in_file} rows"
                )
        elif plan.members_per_row > 1 or rows not in (None, 1):
            count = (1 if rows is None else rows) * plan.members_per_row
        elif members is not None:
            count = members
        else:
            count = self._size if rows is None and "size" in ensemble else 1
        if members not in (None, count):
            raise InputError(f"members: it is {members}, and the values make {count}")
        return int(count)

    def _needs_a_run(self, members: int, on_gpu: bool) -> bool:
        """After a fork the GPU and the other threads belong to a helper process."""
        is_large = members > FEW_MEMBERS and self._threads != 1
        return bool(self._statistics or (ThisProcess.helper and (on_gpu or is_large)))

    def _run(
        self,
        plan: Plan,
        signature: Signature,
        values: list[Value],
        members: int,
        seed: int,
        progress: Progress,
    ) -> Result:
        rows = np.arange(members // plan.members_per_row if values else 0)
        request = Request(
            self._text(seed=seed, size=members),
            arrays=columns_of(signature.names, values, rows),
            overrides=True,
            folder=self._folder,
            statistics=self._statistics,
        )
        return result_in_memory(execute(request, self._device, self._threads or None, progress))
