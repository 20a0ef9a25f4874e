"""Stiff networks from SBML on one core, against libRoadRunner, and their time to compile."""

import os
import resource
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import isoflow
import libsbml
import numpy as np
import roadrunner
from equal_error import Maker, seconds_a_member
from experiments import markdown_table

END = 100
DOSES = np.random.default_rng(0).lognormal(0, 0.5, 512)


def write_network(species: int, path: Path) -> Path:
    """Pairs bind reversibly, at rates that span five decades. Most partners are near each other in
    the list, and every tenth is one of a few hubs."""
    chance = np.random.default_rng(species)
    document = libsbml.SBMLDocument(3, 2)
    model = document.createModel()

    def add(parent: Any, kind: str, **attributes: Any) -> Any:
        element = getattr(parent, f"create{kind}")()
        for key, value in attributes.items():
            getattr(element, f"set{key}")(value)
        return element

    add(model, "Compartment", Id="cell", Size=1, Constant=True)
    flags = dict.fromkeys(["HasOnlySubstanceUnits", "BoundaryCondition", "Constant"], False)
    for i in range(species):
        start = chance.uniform(0.5, 2)
        add(model, "Species", Id=f"s{i}", Compartment="cell", InitialConcentration=start, **flags)
    for r in range(species):
        c, a, b = (r + np.r_[0, 1 + chance.choice(9, 2, replace=False)]) % species
        hub = species // 4 * int(chance.integers(4))
        a = hub if r % 10 == 9 and hub not in (b, c) else a
        speed = 10 ** chance.uniform(-2, 3)
        for name, before, after in ((f"on{r}", (a, b), (c,)), (f"off{r}", (c,), (a, b))):
            add(model, "Parameter", Id=f"k_{name}", Value=speed * chance.lognormal(), Constant=True)
            reaction = add(model, "Reaction", Id=name, Reversible=False)
            for kind, side in (("Reactant", before), ("Product", after)):
                for i in side:
                    add(reaction, kind, Species=f"s{i}", Stoichiometry=1, Constant=True)
            law = "*".join([f"k_{name}", *(f"s{i}" for i in before)])
            add(reaction, "KineticLaw", Math=libsbml.parseL3Formula(law))
    libsbml.writeSBMLToFile(document, str(path))
    return path


def ours(path: Path, tolerance: float) -> Callable[[], Any]:
    experiment: Any = isoflow.from_sbml(path) | {
        "time": {"end": END, "outputs": 2},
        "save": ["final"],
    }
    experiment["methods"] = [{"stepper": "auto", "rtol": tolerance, "atol": tolerance / 1000}]
    solver = isoflow.Solver(experiment, "cpu", 1)
    members = min(len(DOSES), 24_000 // len(experiment["system"]["variables"]))
    return lambda: solver({"s0": DOSES[:members]}).final


def by_roadrunner(runner: Any, tolerance: float) -> Callable[[], Any]:
    def solve(dose: float) -> Any:
        runner.reset()
        runner.model["[s0]"] = dose
        return runner.simulate(0, END, 2)[-1, 1:]

    def solve_all() -> Any:
        runner.integrator.relative_tolerance = tolerance
        runner.integrator.absolute_tolerance = tolerance / 1000
        return np.array([solve(dose) for dose in DOSES[: max(3, 640 // len(runner.model))]])

    return solve_all


def first_call(experiment: dict[str, Any]) -> list[str]:
    """In a process of its own, with an empty cache."""
    with tempfile.TemporaryDirectory() as cache:
        os.environ["ISOFLOW_CACHE"] = cache
        started = time.monotonic()
        isoflow.Solver(experiment | {"time": {"end": 1e-9, "outputs": 2}}, "cpu", 1)()
        seconds = time.monotonic() - started
    kinds = (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)
    return [f"{seconds:.1f}", *(f"{resource.getrusage(k).ru_maxrss / 1000:.0f}" for k in kinds)]


def compiling(path: Path) -> list[list[str]]:
    rod = {"variables": ["u[4000]"], "parameters": {"k[10]": 1}}
    rod["equations"] = {"u[i]": "1e4*k[i % 10]*(u[i - 1] - 2*u[i] + u[i + 1]) - u[i]^3"}
    rows = []
    experiment: Any
    for name, experiment, ten in (
        ("500 species", isoflow.from_sbml(path), [f"k_on{r}" for r in range(0, 500, 50)]),
        ("tridiagonal, 4,000", {"system": rod, "ensemble": {"values": {"u[i]": 1}}}, ["k"]),
    ):
        for title, sensitivities in ((name, []), (f"{name}, with ten sensitivities", ten)):
            experiment["system"]["sensitivities"] = sensitivities
            experiment["methods"] = [{"stepper": "rodas5p"}]
            with ProcessPoolExecutor(1, get_context("spawn")) as pool:
                rows.append([title, *pool.submit(first_call, experiment).result()])
    return rows


def main(folder: Path) -> None:
    paths = {size: write_network(size, folder / f"{size}.xml") for size in (10, 50, 500)}
    heading = ["first call", "seconds", "MB in Python", "MB in the compiler"]
    print(markdown_table([heading, *compiling(paths[500])]), flush=True)
    rows = [["species", "isoflow, µs a member", "libRoadRunner over isoflow"]]
    for size, path in paths.items():
        makers: dict[str, Maker] = {"ours": partial(ours, path)}
        makers["theirs"] = partial(by_roadrunner, roadrunner.RoadRunner(str(path)))
        own, theirs = seconds_a_member(makers, ours(path, 1e-11)(), 1e-6).values()
        rows.append([str(size), f"{1e6 * own:.0f}", f"{theirs / own:.1f}"])
    print(markdown_table(rows))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
