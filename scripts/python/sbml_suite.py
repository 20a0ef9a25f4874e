"""Prints a line for each case of the SBML Test Suite, and fails if any answer is wrong."""

import os
import sys
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import isoflow
import libsbml
import numpy as np


def listed(settings: dict[str, str], key: str) -> list[str]:
    return [name.strip() for name in settings.get(key, "").split(",") if name.strip()]


def series_of(result: Any, model: Any, name: str, settings: dict[str, str]) -> Any:
    """The suite asks for each species as an amount or as a concentration."""
    values, species = result.series(name)[0], model.getSpecies(name)
    if species is None:
        return values
    home = model.getCompartment(species.getCompartment())
    is_amount = species.getHasOnlySubstanceUnits() or home.getSpatialDimensionsAsDouble() == 0
    power = int(is_amount) - int(name not in listed(settings, "concentration"))
    return values / result.series(home.getId())[0] ** power if power else values


def outcome_of(folder: Path) -> tuple[str, str, str]:
    from isoflow._sbml.document import open_document

    lines = (folder / f"{folder.name}-settings.txt").read_text().splitlines()
    settings = dict(line.split(":", 1) for line in lines if ":" in line)
    path = max(folder.glob(f"{folder.name}-sbml-l?v?.xml"))
    warnings.simplefilter("ignore")
    try:
        experiment = isoflow.from_sbml(path)
        start, duration = float(settings["start"]), float(settings["duration"])
        times = start + duration * np.arange(int(settings["steps"]) + 1) / int(settings["steps"])
        experiment["time"] = {"end": times[-1], "outputs": times}
        # Small models, of which some are stiff. With one stepper, many share a kernel.
        stepper = "auto" if "constraints" in experiment["system"] else "dop853"
        atol = min(1e-6 * float(settings["absolute"]), 1e-12) or 1e-12
        experiment["methods"] = [
            {"stepper": stepper, "rtol": 1e-10, "atol": atol, "max_steps": 10**6}
        ]
        result = isoflow.Solver(experiment, "cpu", 1)()
        if result.members["status"][0] == 4:
            experiment["methods"][0]["stepper"] = "rodas5p"
            result = isoflow.Solver(experiment, "cpu", 1)()
    except isoflow.InputError as error:
        return folder.name, "refused", str(error).removeprefix(f"{path}: ").splitlines()[0]
    if status := result.members["status"][0]:
        return folder.name, "failed", f"with status {status} at t = {result.members['t'][0]}"
    document = open_document(path)
    table = np.genfromtxt(folder / f"{folder.name}-results.csv", delimiter=",", skip_header=1)
    for name, expected in zip(listed(settings, "variables"), table.T[1:], strict=True):
        with np.errstate(all="ignore"):
            found = series_of(result, document.getModel(), name, settings)
        agrees = np.isclose(
            found, expected, float(settings["relative"]), float(settings["absolute"]), True
        )
        if not agrees.all():
            at = int(np.argmin(agrees))
            return (
                folder.name,
                "WRONG",
                f"{name} is {found[at]} at t = {times[at]}, not {expected[at]}",
            )
    return folder.name, "passed", ""


def main(checkout: str, *chosen: str) -> int:
    cases = sorted(Path(checkout).glob("cases/semantic/[0-9]*"))
    if not cases:
        sys.exit(f"{checkout} is no checkout of sbmlteam/sbml-test-suite")
    counts: Counter[str] = Counter()
    with ProcessPoolExecutor(len(os.sched_getaffinity(0)), get_context("spawn")) as pool:
        for case in pool.map(outcome_of, [c for c in cases if not chosen or c.name in chosen]):
            counts[case[1]] += 1
            print(*case, flush=True)
    print(
        f"libSBML {libsbml.getLibSBMLDottedVersion()}:",
        *(f"{n} {kind}" for kind, n in counts.items()),
    )
    return int(counts["WRONG"] > 0)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]) if sys.argv[1:] else "usage: sbml-suite FOLDER [CASE...]")
