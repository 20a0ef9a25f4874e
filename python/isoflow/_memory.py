"""Gives shapes to the bytes that the library hands over."""

import json
from typing import Any

import numpy as np

from ._results import Array, Result, event_table

RECORD = np.dtype(
    [
        (name, "f8" if name == "t" else "i8")
        for name in ("status", "t", "accepted", "rejected", "evaluations", "fallbacks", "dropped")
    ]
)


def shaped(raw: dict[str, Any], summary: dict[str, Any]) -> dict[str, Array]:
    members, n = summary["members"], len(summary["variables"])
    shapes = {
        "times": (-1,),
        **dict.fromkeys(["initial", "parameters", "final"], (members, -1)),
        "trajectories": (members, -1, n),
        "sensitivities": (members, n, -1),
    }
    arrays = {
        name: raw[name].view("f8").reshape(shape)
        for name, shape in shapes.items()
        if raw[name].size
    }
    if "initial" in arrays:
        arrays.setdefault("parameters", np.empty((members, 0)))
    if raw["members"].size:
        arrays["members"] = raw["members"].view(RECORD)
    if raw["quantities"].size:
        arrays["quantities"] = raw["quantities"].view(
            [(name, "f8") for name in raw["quantity_names"]]
        )
    system = summary["experiment"]["system"]
    if summary["experiment"]["save"]:
        names = np.array([*(system.get("events", ()) if isinstance(system, dict) else ()), ""])
        rows = raw["events"].view("f8").reshape(-1, 3 + n)
        arrays["events"] = event_table(
            summary["variables"], rows[:, 0], names[rows[:, 1].astype(int)], rows[:, 2:]
        )
    return arrays


def result_in_memory(contents: dict[str, Any]) -> Result:
    summary = json.loads(contents["summary"])
    sources = [shaped({**contents, **own}, summary).get for own in contents["methods"]]
    return Result(summary, sources, contents.get("report"))
