"""An experiment's `system`, from Python functions."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._core import InputError
from .._experiment import real_array
from .arguments import Each
from .checking import compare_widely, near_starts
from .formulas import Writer
from .tracing import Call, Function, Traced
from .tracing import trace as trace_one

Events = Function | Sequence[Function] | None


def traced_functions(call: Call, fun: Function, events: Events, vectorized: bool) -> list[Traced]:
    listed = [] if events is None else [events] if callable(events) else events
    functions = [Traced(fun, "fun", True, vectorized)]
    functions += [Traced(event, f"events[{i}]", False) for i, event in enumerate(listed)]
    for found in functions:
        trace_one(call, found)
    return functions


def event_settings(found: Traced, formula: str) -> dict[str, Any]:
    terminal = getattr(found.function, "terminal", None) or 0
    if terminal < 0 or terminal != int(terminal):
        raise InputError(
            f"{found.label}: The `terminal` attribute must be True, False or a count of events"
        )
    direction = int(np.sign(getattr(found.function, "direction", 0)))
    return {"when": formula, "direction": direction, "stop": int(terminal) or False}


def formulas_of(functions: list[Traced], writer: Writer, event_names: list[str]) -> dict[str, Any]:
    formulas = writer.write([root for found in functions for root in found.results])
    n = len(functions[0].results)
    events = map(event_settings, functions[1:], formulas[n:])
    system = {"define": writer.definitions, "equations": formulas[:n]}
    system["events"] = dict(zip(event_names, events, strict=True))
    if writer.tables:
        system["tables"] = {name: table.settings() for table, name in writer.tables.items()}
    return system


def trace(
    fun: Function,
    variables: Sequence[str] | int,
    parameters: Mapping[str, Any] | None = None,
    events: Events | Mapping[str, Function] = None,
) -> dict[str, Any]:
    """The `system` of an experiment, as plain JSON, from `fun(t, y, *parameters)`.

    `variables` are names, or their count, which gives y[0], y[1] and so on. `parameters` has each
    one's default, which may be an array; its elements are then name[0], name[1] and so on, row by
    row. `events` are functions as for `solve_ivp`, and keep their names.
    """
    is_counted = isinstance(variables, int | np.integer)
    names = [f"y[{i}]" for i in range(variables)] if is_counted else list(variables)  # type: ignore[arg-type]
    if isinstance(variables, str) or not names or not all(isinstance(n, str) for n in names):
        raise InputError("variables: give a list of names, or their count")
    swept = [
        Each(real_array(v, f"parameters.{name}")[None], name)
        for name, v in (parameters or {}).items()
    ]
    for name in [one.name for one in swept] + ([] if is_counted else names):
        if not name.isidentifier() or name in ("t", "pi"):
            raise InputError(f"{name!r} cannot be the name of a variable or parameter")
    labels = list(events) if isinstance(events, Mapping) else []
    listed = list(events.values()) if isinstance(events, Mapping) else events
    call = Call(names, swept, swept)
    functions = traced_functions(call, fun, listed, False)
    for found in functions:
        compare_widely(call, found, near_starts((0, 1), np.ones((1, len(names))), 1), (0, 1))
    for i, found in enumerate(functions[1 + len(labels) :]):
        own = getattr(found.function, "__name__", "")
        labels.append(own if own.isidentifier() and own not in labels else f"event{i}")
    system = {
        "variables": [f"y[{len(names)}]"] if is_counted else names,
        "parameters": {one.key: one.columns[0].tolist() for one in swept},
        **formulas_of(functions, Writer(None, "traced_"), labels),
    }
    return {key: value for key, value in system.items() if value}
