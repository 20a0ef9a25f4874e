"""Fits how each stepper's attempts grow with the digits, against those of dop853 at equal error.

Attempts are counted and not timed, so the result does not depend on the machine's load.
"""

import argparse
import re
import tempfile
from pathlib import Path

import numpy as np
from experiments import ROOT, Document, Results, cost_at, markdown_table
from workloads import WORKLOADS

TABLE = ROOT / "src/solver/stepper_prices.hpp"
ROW = re.compile(r'(\{"(\w+)", +)([\d.]+), ([\d.]+)')
SERIES_SCALE = re.compile(r"(series_scale = )([\d.]+)")
SERIES_ORDERS = (8, 12, 16, 20)
DIGITS = range(4, 16)
FITTED_DIGITS = range(6, 13)
Curve = list[tuple[float, float]]


def curves_of(experiment: Document, steppers: list[str], folder: Path) -> dict[str, Curve]:
    """(error, attempts) at each of DIGITS, for the steppers that take this system."""
    ensemble = experiment["ensemble"]
    values = {
        name: {"uniform": value["grid"][:2]}
        if isinstance(value, dict) and "grid" in value
        else value
        for name, value in ensemble.get("values", {}).items()
    }
    methods: dict[str, Document] = {name: {"stepper": name} for name in steppers}
    common = {"tolerance": [10.0**-digits for digits in DIGITS], "projection": "none"}
    series: dict[str, Document] = {
        f"taylor{order}": {"stepper": "taylor", "order": order} for order in SERIES_ORDERS
    }
    curves = {}
    for name, method in {**methods, **series}.items():
        changes = {
            "ensemble": {**ensemble, "size": 32, "values": values},
            "methods": [{"name": name, **method, **common}],
            "reference": {"stepper": "verner9", "tolerance": 1e-16},
            "save": [],
        }
        try:
            results = Results(experiment | changes, folder / name)
        except SystemExit as refusal:
            if ".stepper: " not in str(refusal):
                raise
            continue
        curves[name] = [
            (run["quantiles"]["error"]["0.5"], run["steps"]["accepted"] + run["steps"]["rejected"])
            for run in results.methods.values()
        ]
    return curves


def log_ratios(curves: dict[str, Curve], name: str, usual: str) -> list[tuple[int, float]]:
    """(digits, log10 of its attempts over the usual one's), where its curve spans that error."""
    points = []
    for digits, (error, attempts) in zip(DIGITS, curves[usual], strict=True):
        if name in curves and digits in FITTED_DIGITS and curves[name][0][0] > error:
            points.append((digits, float(np.log10(cost_at(curves[name], error) / attempts))))
    return [point for point in points if np.isfinite(point[1])]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "workloads", nargs="*", default=[w for w in WORKLOADS if w != "solar_system"]
    )
    parser.add_argument("--write", action="store_true", help="put the numbers in the table")
    options = parser.parse_args()
    text = TABLE.read_text()
    prices = {name: (float(scale), float(power)) for _, name, scale, power in ROW.findall(text)}
    usual, *others = prices
    with tempfile.TemporaryDirectory() as folder:
        measured = [
            curves_of(WORKLOADS[w](), list(prices), Path(folder)) for w in options.workloads
        ]

    def points_of(name: str) -> list[tuple[int, float]]:
        return [point for curves in measured for point in log_ratios(curves, name, usual)]

    rows = [["stepper", "scale now", "fitted", "exponent now", "fitted", "points"]]
    for name in others:
        if points := points_of(name):
            table = np.array(points)
            slope, offset = np.polyfit(table[:, 0], table[:, 1], 1)
            now, prices[name] = prices[name], (10**offset, prices[usual][1] + slope)
            scales = [f"{price[0]:.2f}" for price in (now, prices[name])]
            exponents = [f"{price[1]:.3f}" for price in (now, prices[name])]
            rows.append([name, *scales, *exponents, str(len(points))])
    offsets = [
        ratio - digits * (1 / (order + 1) - prices[usual][1])
        for order in SERIES_ORDERS
        for digits, ratio in points_of(f"taylor{order}")
    ]
    scale = f"{10 ** np.mean(offsets):.2f}"
    rows.append(
        ["taylor", SERIES_SCALE.findall(text)[0][1], scale, "1/(order + 1)", "", str(len(offsets))]
    )
    print(markdown_table(rows))
    if options.write:
        text = ROW.sub(lambda row: "{}{:.2f}, {:.3f}".format(row[1], *prices[row[2]]), text)
        TABLE.write_text(SERIES_SCALE.sub(lambda found: found[1] + scale, text))


if __name__ == "__main__":
    main()
