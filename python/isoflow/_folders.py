"""Opens a results folder."""

import csv
import json
import os
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from ._core import InputError
from ._results import Array, Result, event_table, group_table

FORMAT = 1


@dataclass
class FolderSource:
    folder: Path
    method: str
    files: list[str]

    def __call__(self, name: str) -> Array | None:
        shared = name in ("initial", "parameters", "times")
        file = (
            ("" if shared else f"{self.method}/")
            + name
            + (".csv" if name in ("events", "groups") else ".npy")
        )
        if file not in self.files:
            return None
        if name == "events":
            return read_events(self.folder / file)
        if name == "groups":
            return group_table((self.folder / file).read_bytes().decode(errors="replace"))
        array: Array = np.load(self.folder / file, mmap_mode="r", max_header_size=1 << 24)
        return array


def read_events(path: Path) -> Array:
    with path.open(newline="", encoding="utf-8") as file:
        header, *rows = csv.reader(file)
    members = np.array([int(row[0]) for row in rows])
    values = np.array([row[2:] for row in rows], float).reshape(len(rows), len(header) - 2)
    return event_table(header[3:], members, np.array([row[1] for row in rows], str), values)


def load(folder: str | os.PathLike[str]) -> Result:
    """Opens the results that `run` or the `isoflow` command wrote. Arrays are mapped, not read."""
    path = Path(folder).absolute()
    if not (path / "summary.json").is_file():
        unfinished = (path / "isoflow-unfinished").exists()
        raise InputError(
            f"{path} holds an unfinished run; complete it with resume=True"
            if unfinished
            else f"{path} is not a results folder: it has no summary.json"
        )
    try:
        summary = json.loads((path / "summary.json").read_bytes())
        is_known = summary["format"] <= FORMAT
        sources = (
            [FolderSource(path, m["name"], summary["files"]) for m in summary["methods"]]
            if is_known
            else []
        )
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path / 'summary.json'} is damaged: {error!r}") from None
    if not is_known:
        raise InputError(
            f"{path} has format {summary['format']}, and this version knows up to {FORMAT}"
        )
    return Result(summary, sources, partial((path / "report.html").read_text, encoding="utf-8"))
