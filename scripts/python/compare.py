"""Times isoflow and its rivals on the same members, on one core, at equal achieved error."""

import argparse
import json
import os
import subprocess
from collections.abc import Callable
from functools import partial
from pathlib import Path

import compare_stiff
import matplotlib.pyplot as plt
import numpy as np
import rivals
from experiments import COLOURS, PROGRAM, ROOT, Array, Document, Results, cost_at, markdown_table
from workloads import STIFF_WORKLOADS, WORKLOADS

FOLDER = ROOT / "results/compare"
ERRORS = [1e-6, 1e-8, 1e-10, 1e-12]
OTHER = "the other build"
SOLVERS = ["isoflow", "heyoka", "dop853", "odeint", "diffrax", "SciPy", "homproj", OTHER]
STEPPERS = ["dop853", "verner9", "taylor", "rkn8", "rkn12"]
WITH_EVERY_RIVAL = ["kepler", "pendulum", "lorenz"]
SECOND_ORDER = ["kepler", "henon_heiles", "pleiades", "solar_system"]
Curve = list[tuple[float, float]]
Rival = Callable[[rivals.Workload, float], rivals.Timed]


class Contest:
    def __init__(self, name: str, experiment: Document) -> None:
        self.name = name
        self.experiment = {**experiment, "save": ["initial", "final"]}
        tight = self.ours("dop853", 1e-15)
        self.reference = tight.array("default/final")
        end = tight.summary["experiment"]["time"]["end"]
        self.work = rivals.Workload(name, end, tight.array("initial"), tight.array("parameters"))

    def ours(self, stepper: str, tolerance: float, program: Path = PROGRAM) -> Results:
        methods = [{"stepper": stepper, "tolerance": tolerance}]
        return Results({**self.experiment, "methods": methods}, FOLDER / self.name, program=program)

    def run_isoflow(
        self, stepper: str, work: rivals.Workload, tolerance: float, program: Path = PROGRAM
    ) -> rivals.Timed:
        def integrate() -> tuple[float, Array]:
            results = self.ours(stepper, tolerance, program)
            seconds = results.methods["default"]["seconds"]
            return seconds / len(work.starts), results.array("default/final")

        return integrate

    def curves(
        self, entrants: dict[str, Rival], digits: range, stride: int = 1, rounds: int = 3
    ) -> dict[str, Curve]:
        """The entrants take turns, and each point keeps its best time."""
        work = self.work
        sample = rivals.Workload(
            work.name, work.end, work.starts[::stride], work.parameters[::stride]
        )
        runs = {(n, d): make(sample, 10.0**-d) for d in digits for n, make in entrants.items()}
        best: dict[tuple[str, int], tuple[float, float]] = {}
        for _ in range(rounds):
            for key, integrate in runs.items():
                seconds, final = integrate()
                error = float(np.median(abs(final - self.reference[::stride]).mean(1)))
                best[key] = (error, min(seconds, best.get(key, (0, np.inf))[1]))
        return {name: [best[name, d] for d in digits] for name in entrants}

    def best_heyoka(self) -> Rival:
        """On Intel, heyoka keeps to 256 bits unless it is forced."""
        settings: dict[str, Rival] = {
            f"in batches of {width}, with force_avx512={forced}": partial(
                rivals.run_heyoka, width=width, force_avx512=forced
            )
            for width in (4, 8, 16, 32, 64)
            for forced in (False, True)
        }
        timings = self.curves(settings, range(10, 11), 8 if len(self.work.starts) > 256 else 4)
        best = min(timings, key=lambda setting: timings[setting][0][1])
        print(f"{self.name}: heyoka is fastest {best}", flush=True)
        return settings[best]

    def odeint(self) -> Curve:
        command = [str(ROOT / "build/bin/isoflow-bench"), "--benchmark_format=json"]
        command.append(f"--benchmark_filter=curve/{self.name}/odeint")
        rows = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
        return [(row["error"], 1 / row["members/s"]) for row in rows["benchmarks"]]

    def all_curves(self, arguments: argparse.Namespace) -> dict[str, Curve]:
        fast: dict[str, Rival] = {"isoflow": partial(self.run_isoflow, "auto")}
        if arguments.against:
            fast[OTHER] = partial(self.run_isoflow, "auto", program=arguments.against)
        if arguments.steppers:
            suited = STEPPERS if self.name in SECOND_ORDER else STEPPERS[:3]
            fast |= {stepper: partial(self.run_isoflow, stepper) for stepper in suited}
        else:
            fast |= {"heyoka": self.best_heyoka(), "dop853": partial(self.run_isoflow, "dop853")}
        if self.name == "solar_system":
            return self.curves(fast, range(11, 16), rounds=1)
        curves = self.curves(fast, range(3, 16), rounds=arguments.rounds)
        if self.name in WITH_EVERY_RIVAL and not (arguments.heyoka_only or arguments.steppers):
            curves["odeint"] = self.odeint()
            curves |= self.curves({"diffrax": rivals.run_diffrax}, range(6, 15, 2), stride=8)
            slow: dict[str, Rival] = {"SciPy": partial(rivals.run_scipy, project=False)}
            if self.name in rivals.ENERGIES:
                slow["homproj"] = partial(rivals.run_scipy, project=True)
            curves |= self.curves(slow, range(7, 14, 3), stride=len(self.work.starts) // 4)
        return curves


def table(results: dict[str, dict[str, Curve]]) -> str:
    """A row to a workload and a column to a solver; each cell has a figure for each error."""
    names = [name for name in SOLVERS + STEPPERS[1:] if any(name in c for c in results.values())]
    rows = [["workload", "isoflow, µs a member", *names[1:]]]
    for workload, curves in results.items():
        errors = [1e-8] if workload == "solar_system" else ERRORS
        costs = np.array([[cost_at(curves.get(n, []), e) for e in errors] for n in names])
        rows.append([workload, *map(figures, [1e6 * costs[0], *(costs[1:] / costs[0])])])
    return markdown_table(rows)


def figures(values: Array) -> str:
    cells = ["–" if np.isnan(v) else f"{v:.{2 if v < 2 else 1 if v < 20 else 0}f}" for v in values]
    return "" if np.isnan(values).all() else " / ".join(cells)


def draw(results: dict[str, dict[str, Curve]]) -> None:
    columns = min(len(results), 5)
    rows = -(-len(results) // columns)
    size = (3.2 * columns, 3 * rows + 0.4)
    figure, axes = plt.subplots(rows, columns, figsize=size, squeeze=False, layout="constrained")
    order = list(dict.fromkeys(solver for curves in results.values() for solver in curves))
    for axis, (name, curves) in zip(axes.flat, results.items(), strict=False):
        for solver, curve in curves.items():
            errors, seconds = np.array([point for point in curve if point[0] > 0]).T
            colour = COLOURS[order.index(solver)]
            axis.loglog(1e6 * seconds, errors, "o-", color=colour, label=solver, markersize=3)
        axis.set(title=name, xlabel="microseconds per member", ylabel="median error")
        axis.tick_params(which="minor", labelbottom=False, labelleft=False)
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=7)
    figure.savefig(FOLDER / "cost_error.png", dpi=80)


def main() -> None:
    known = [*WORKLOADS, *STIFF_WORKLOADS]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workloads", nargs="*", help=f"any of {', '.join(known)} [all]")
    parser.add_argument("--heyoka-only", action="store_true", help="skip the slower rivals")
    parser.add_argument("--steppers", action="store_true", help="race auto against our steppers")
    parser.add_argument("--against", type=Path, help="another build's program, to race too")
    parser.add_argument("--rounds", type=int, default=8, help="each time is the best of these [8]")
    arguments = parser.parse_args()
    if unknown := set(arguments.workloads) - set(known):
        parser.error(f"unknown workload: {', '.join(unknown)}")
    os.sched_setaffinity(0, [max(os.sched_getaffinity(0))])
    if stiff := [name for name in STIFF_WORKLOADS if name in (arguments.workloads or known)]:
        print(f"At relative errors of {compare_stiff.ERRORS}:\n")
        print(compare_stiff.stiff_table(stiff, arguments.rounds), flush=True)
    results = {
        name: Contest(name, make()).all_curves(arguments)
        for name, make in WORKLOADS.items()
        if name in (arguments.workloads or WORKLOADS)
    }
    if not results:
        return
    print(f"\nAt errors of {ERRORS}: the time with auto, and how many times as long others take.\n")
    print(table(results))
    (FOLDER / "curves.json").write_text(json.dumps(results))
    draw(
        {name: {n: c for n, c in curves.items() if n != OTHER} for name, curves in results.items()}
    )
    print(f"\nThe curves are in {FOLDER / 'cost_error.png'}")


if __name__ == "__main__":
    main()
