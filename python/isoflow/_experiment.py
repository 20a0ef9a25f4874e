"""Runs an experiment that is a dictionary or a file."""

import json
import math
import os
import re
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._core import InputError
from ._folders import load
from ._memory import result_in_memory
from ._native import Request, execute
from ._progress import Progress
from ._results import Result

Columns = dict[str, NDArray[np.float64]]
ROWS = re.compile(r"(data|system\.events\.[^.]*)\.columns")


def is_sympy(value: object) -> bool:
    return any(kind.__module__.startswith("sympy") for kind in type(value).__mro__)


def is_array(value: object) -> bool:
    return hasattr(value, "__array__") and not is_sympy(value) and np.ndim(value) > 0


def name_of(key: Any) -> str:
    return str(key).removesuffix("(t)")


def cell_of(value: Any) -> Any:
    """One that is missing is None, and a date is its text."""
    if isinstance(value, np.number | np.bool_):
        value = value.item()
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, float):
        return value if math.isfinite(value) else None if math.isnan(value) else str(value)
    return str(value)


def plain(value: Any, path: str, variables: Collection[str]) -> Any:
    """What JSON can hold."""
    if path.endswith(".columns") and hasattr(value, "items") and ROWS.fullmatch(path):
        if not all(np.ndim(column) == 1 for _, column in value.items()):
            raise InputError(f"{path}: each column must be a list of values")
        return {str(name): list(map(cell_of, column)) for name, column in value.items()}
    if isinstance(value, float) and not math.isfinite(value):
        raise InputError(f"{path}: {value} must be finite")
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, Mapping):
        return {
            name_of(k): plain(v, f"{path}.{k}".lstrip("."), variables) for k, v in value.items()
        }
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if is_sympy(value) and not getattr(value, "is_Matrix", False):
        from ._sympy import formula_of

        return formula_of(value, variables)
    if hasattr(value, "__array__") and not is_sympy(value):
        array = np.asarray(value)
        is_plain = array.dtype == float and np.isfinite(array).all()
        return array.tolist() if is_plain else plain(array.tolist(), path, variables)
    if isinstance(value, list | tuple | range) or is_sympy(value):
        return [plain(item, f"{path}[{i}]", variables) for i, item in enumerate(value)]
    raise InputError(f"{path}: a {type(value).__name__} cannot be part of an experiment")


def real_array(value: Any, path: str) -> NDArray[np.float64]:
    try:
        if not np.iscomplexobj(value):
            return np.asarray(value, dtype=np.float64)
    except (TypeError, ValueError):
        pass
    raise InputError(f"{path}: it must hold real numbers, in rows of one length")


def take_columns(section: dict[str, Any], path: str, columns: Columns) -> None:
    for key in [key for key, value in section.items() if is_array(value)]:
        array, name = real_array(section.pop(key), f"{path}.{key}"), name_of(key)
        if array.ndim > 2:
            raise InputError(f"{path}.{key}: it must have a number, or a row, for each member")
        names = (
            [name]
            if array.ndim == 1
            else [f"{name.split('[')[0]}[{i}]" for i in range(array.shape[1])]
        )
        columns.update(zip(names, np.ascontiguousarray(np.atleast_2d(array.T)), strict=True))


def check_form(experiment: object) -> None:
    if not isinstance(experiment, Mapping | str | os.PathLike):
        raise InputError(
            f"the experiment must be a dictionary or a path, not a {type(experiment).__name__}"
        )


def request_for(experiment: Mapping[str, Any]) -> Request:
    document = {k: dict(v) if isinstance(v, Mapping) else v for k, v in experiment.items()}
    system, time, ensemble = (
        s if isinstance(s := document.get(key), dict) else {}
        for key in ("system", "time", "ensemble")
    )
    columns: Columns = {}
    for key in ("define", "values"):
        if isinstance(ensemble.get(key), Mapping):
            ensemble[key] = dict(ensemble[key])
            take_columns(ensemble[key], f"ensemble.{key}", columns)
    for key in ("start", "end", "transient"):
        if is_array(time.get(key)):
            take_columns({f"own_{key}": time[key]}, "time", columns)
            time[key] = f"own_{key}"
    variables = {
        name_of(v) for key in ("variables", "coordinates", "momenta") for v in system.get(key, ())
    }
    return Request(json.dumps(plain(document, "", variables)), arrays=columns)


def run(
    experiment: Mapping[str, Any] | str | os.PathLike[str],
    *,
    out: str | os.PathLike[str] | None = None,
    device: str = "auto",
    threads: int | None = None,
    resume: bool = False,
    force: bool = False,
    progress: Progress = None,
) -> Result:
    """Runs an experiment, given as a dictionary or as the path of its file.

    An array among the ensemble's values gives a number to each member, and a SymPy expression may
    stand for a formula. With `out` the results go to that folder, with checkpoints: `resume`
    continues a run there, and `force` replaces it. Without it no result touches the disk.

    `progress` is True, False, or a function of (done, total). By default a long run shows a line in
    a terminal or a notebook. Bad input raises `InputError`, and failed members give an
    `IsoflowWarning`.
    """
    if resume and (force or out is None):
        raise InputError("resume: it needs out, and cannot go with force")
    check_form(experiment)
    request = (
        request_for(experiment)
        if isinstance(experiment, Mapping)
        else Request(file=os.fspath(experiment))
    )
    request.out = "" if out is None else os.path.abspath(out)
    request.policy = 1 if resume else 2 if force else 0
    contents = execute(request, device, threads, progress)
    return result_in_memory(contents) if out is None else load(out)
