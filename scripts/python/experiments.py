"""Runs the built program, for the scripts that measure with it."""

import json
import re
import subprocess
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

ROOT = Path(__file__).resolve().parents[2]
PROGRAM = ROOT / "build/bin/isoflow"
Array = NDArray[np.float64]
Document = dict[str, Any]
# Okabe and Ito's, as in the reports.
COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000"]


def load(path: str) -> Document:
    """A shipped experiment, by its path under data/."""
    document: Document = json.loads(re.sub(r"//.*", "", (ROOT / "data" / path).read_text()))
    return document


class Results:
    def __init__(
        self, experiment: Path | Document, folder: Path, threads: int = 1, program: Path = PROGRAM
    ) -> None:
        """Runs the experiment into `folder`."""
        if not isinstance(experiment, Path):
            folder.parent.mkdir(parents=True, exist_ok=True)
            path = folder.with_name(f"{folder.name}.json")
            path.write_text(json.dumps(experiment))
            experiment = path
        command = [program, "run", experiment, "-o", folder]
        options = ["--force", "--quiet", f"--threads={threads}"]
        process = subprocess.run([*map(str, command), *options], capture_output=True, text=True)
        if process.returncode != 0:
            raise SystemExit(process.stderr)
        self.folder = folder
        self.summary: Document = json.loads((folder / "summary.json").read_text())
        self.methods: dict[str, Document] = {m["name"]: m for m in self.summary["methods"]}

    def array(self, path: str) -> Array:
        values: Array = np.load(self.folder / f"{path}.npy")
        return values

    def means(self, method: str, quantity: str) -> Array:
        """The quantity's mean at each output."""
        lines = (self.folder / method / "statistics.csv").read_text().splitlines()
        rows = (line.split(",") for line in lines)
        return np.array([float(row[3]) for row in rows if row[1] == quantity])

    def curve(self, series: str) -> list[tuple[float, float]]:
        """(error, seconds) for each of a series' methods that reached the end."""
        points = [
            (method["quantiles"]["error"]["0.5"], method["seconds"])
            for method in self.methods.values()
            if method["series"] == series
        ]
        return [(error, seconds) for error, seconds in points if error]


def cost_at(curve: list[tuple[float, float]], error: float) -> float:
    """Log-log interpolation along (error, cost) points, from cheap to dear. NaN if none is good
    enough; the cheapest point's cost if even that one is."""
    for index, (achieved, cost) in enumerate(curve):
        if achieved > error:
            continue
        if index == 0 or achieved == 0:
            return cost
        loose, loose_cost = curve[index - 1]
        share = np.log(error / loose) / np.log(achieved / loose)
        return float(loose_cost * (cost / loose_cost) ** share)
    return float("nan")


def markdown_table(rows: list[list[str]]) -> str:
    lines = [rows[0], ["---"] * len(rows[0]), *rows[1:]]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)
