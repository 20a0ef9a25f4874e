"""Gives shapes to the bytes that the library hands over."""

import json
from typing import Any

import numpy as np

from ._results import Array, Result, event_table, group_table

RECORD = np.dtype(
    [
        (name, "f8" if name == "t" else "i8")
        for name in ("status", "t", "accepted", "rejected", "evaluations", "fallbacks", "dropped")
    ]
)


Shapes = dict[str, tuple[tuple[int, ...], np.dtype[Any]]]


def row_shapes(
    summary: dict[str, Any], shapes: dict[str, list[int]], quantities: list[str]
) -> Shapes:
    """The shape and type of one member's part of each saved array. `shapes` are the library's."""
    save, real = summary["experiment"]["save"], np.dtype("f8")
    found: Shapes = {name: (tuple(shape), real) for name, shape in shapes.items() if shape}
    if "quantities" in found:
        found["quantities"] = ((), np.dtype([(name, real) for name in quantities]))
    if "members" in save:
        found["members"] = ((), RECORD)
    if "initial" in save:
        found["initial"] = ((len(summary["variables"]),), real)
        found["parameters"] = ((len(summary["parameters"]),), real)
    return found


def events_in(raw: Array | None, summary: dict[str, Any]) -> Array | None:
    """`raw` has the bytes of rows of member, event, time and state."""
    if not summary["experiment"]["save"]:
        return None
    system = summary["experiment"]["system"]
    names = np.array([*(system.get("events", ()) if isinstance(system, dict) else ()), ""])
    rows = (np.empty(0) if raw is None else raw.view("f8")).reshape(
        -1, 3 + len(summary["variables"])
    )
    return event_table(summary["variables"], rows[:, 0], names[rows[:, 1].astype(int)], rows[:, 2:])


def shaped(raw: dict[str, Any], summary: dict[str, Any]) -> dict[str, Array | None]:
    times = raw["times"].view("f8")
    shapes = row_shapes(summary, raw["shapes"], raw["quantity_names"])
    arrays = {
        name: raw[name].view(kind).reshape(summary["members"], *shape)
        for name, (shape, kind) in shapes.items()
    }
    if raw["groups"]:
        arrays["groups"] = group_table(raw["groups"].decode(errors="replace"))
    return {**arrays, "times": times, "events": events_in(raw["events"], summary)}


def result_in_memory(contents: dict[str, Any]) -> Result:
    summary = json.loads(contents["summary"])
    sources = [shaped({**contents, **own}, summary).get for own in contents["methods"]]
    return Result(summary, sources, contents.get("report"))
