"""An experiment's `system`, from Python functions."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._core import InputError
from .._experiment import real_array
from .arguments import Each
from .checking import compare_widely, near_starts
from .formulas import Writer
from .past import Past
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
    *,
    noises: int = 0,
    calculus: str | None = None,
    delays: bool = False,
    constraints: Sequence[str | int] = (),
    mass: ArrayLike | None = None,
) -> dict[str, Any]:
    """The `system` of an experiment, as plain JSON, from `fun(t, y, *parameters)`.

    `variables` are names, or their count, which gives y[0], y[1] and so on. `parameters` has each
    one's default, which may be an array; its elements are then name[0], name[1] and so on, row by
    row. `events` are functions as for `solve_ivp`, and keep their names.

    With `delays` the functions take a further argument, `past`, and `past(s)` is the state at an
    earlier time. With `noises` they take, last, an array of so many white noises. For the variables
    under `constraints`, `fun` returns what must be zero in place of a rate. `calculus` and `mass`
    are as in an experiment.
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
    if not isinstance(noises, int | np.integer) or noises < 0:
        raise InputError(f"noises: {noises!r} must be their count")
    # Plain calls check the formulas at some values of these.
    white = [Each(np.cos(np.arange(noises) + 0.3)[None], "noise")] if noises else []
    call = Call(names, [*swept, *([Past(names)] if delays else []), *white], swept + white)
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
    system |= {"noises": [one.key for one in white], "calculus": calculus}
    if mass is not None:
        system["mass"] = real_array(mass, "mass").tolist()
    if len(constraints) > 0:
        rates = dict(zip(names, system["equations"], strict=True))
        bound = [name if isinstance(name, str) else names[name] for name in constraints]
        if not set(bound) <= set(names):
            raise InputError(f"constraints: {bound} must be among the variables")
        system["constraints"] = {name: rates[name] for name in bound}
        system["equations"] = {name: rate for name, rate in rates.items() if name not in bound}
    return {key: value for key, value in system.items() if value or key == "equations"}
