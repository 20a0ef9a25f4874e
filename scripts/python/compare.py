"""Times isoflow and its rivals on the same members, on one core, at equal achieved error."""

import argparse
import json
import os
import subprocess
from collections.abc import Callable
from functools import partial

import matplotlib.pyplot as plt
import numpy as np
import rivals
from experiments import COLOURS, ROOT, Array, Document, Results, cost_at, load, markdown_table

FOLDER = ROOT / "results/compare"
ERRORS = [1e-6, 1e-8, 1e-10, 1e-12]
SOLVERS = ["isoflow", "heyoka", "odeint", "diffrax", "SciPy", "homproj"]
Curve = list[tuple[float, float]]
Rival = Callable[[rivals.Workload, float], rivals.Timed]


def workloads() -> dict[str, Document]:
    kepler = {"size": 4096, "values": {"e": {"uniform": [0.3, 0.9]}}}
    lorenz = {"values": {"rho": {"grid": [0, 21, 32768]}}}
    return {
        "kepler": {"system": "kepler", "time": {"end": "20*pi"}, "ensemble": kepler},
        "pendulum": load("pendulum_torsion.json"),
        "lorenz": {"system": "lorenz", "time": {"end": 1}, "ensemble": lorenz},
        "solar_system": load("solar_system.json"),
    }


class Contest:
    def __init__(self, name: str, experiment: Document) -> None:
        self.name = name
        self.experiment = {key: experiment[key] for key in ("system", "ensemble")}
        self.experiment["time"] = {"end": experiment["time"]["end"], "outputs": 2}
        tight = self.ours(1e-15)
        self.reference = tight.array("default/final")
        end = tight.summary["experiment"]["time"]["end"]
        self.work = rivals.Workload(name, end, tight.array("initial"), tight.array("parameters"))

    def ours(self, tolerance: float) -> Results:
        experiment = {**self.experiment, "methods": [{"tolerance": tolerance}]}
        return Results(experiment, FOLDER / self.name)

    def run_isoflow(self, work: rivals.Workload, tolerance: float) -> rivals.Timed:
        def integrate() -> tuple[float, Array]:
            results = self.ours(tolerance)
            seconds = results.methods["default"]["seconds"]
            return seconds / len(work.starts), results.array("default/final")

        return integrate

    def curves(
        self, entrants: dict[str, Rival], digits: range, stride: int = 1
    ) -> dict[str, Curve]:
        """The entrants take turns, and each point keeps the best of three."""
        work = self.work
        sample = rivals.Workload(
            work.name, work.end, work.starts[::stride], work.parameters[::stride]
        )
        runs = {(n, d): make(sample, 10.0**-d) for d in digits for n, make in entrants.items()}
        best: dict[tuple[str, int], tuple[float, float]] = {}
        for _ in range(3):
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

    def all_curves(self, everyone: bool) -> dict[str, Curve]:
        fast: dict[str, Rival] = {"isoflow": self.run_isoflow, "heyoka": self.best_heyoka()}
        if self.name == "solar_system":
            return self.curves(fast, range(12, 15))
        curves = self.curves(fast, range(5, 15))
        if everyone:
            curves["odeint"] = self.odeint()
            curves |= self.curves({"diffrax": rivals.run_diffrax}, range(6, 15, 2), stride=8)
            slow: dict[str, Rival] = {"SciPy": partial(rivals.run_scipy, project=False)}
            if self.name in rivals.ENERGIES:
                slow["homproj"] = partial(rivals.run_scipy, project=True)
            curves |= self.curves(slow, range(7, 14, 3), stride=len(self.work.starts) // 4)
        return curves


def rows_for(name: str, curves: dict[str, Curve]) -> list[list[str]]:
    rows = []
    for error in [1e-8] if name == "solar_system" else ERRORS:
        ours = cost_at(curves["isoflow"], error)
        ratios = [cost_at(curves.get(solver, []), error) / ours for solver in SOLVERS[1:]]
        cells = ["" if np.isnan(r) else f"{r:.{2 if r < 10 else 0}f}×" for r in ratios]
        rows.append([name, f"{error:.0e}", f"{1e6 * ours:.3g}", *cells])
    return rows


def draw(results: dict[str, dict[str, Curve]]) -> None:
    size = (3.6 * len(results), 3.6)
    figure, axes = plt.subplots(1, len(results), figsize=size, squeeze=False, layout="constrained")
    for axis, (name, curves) in zip(axes[0], results.items(), strict=True):
        for solver, curve in curves.items():
            errors, seconds = np.array(curve).T
            colour = COLOURS[SOLVERS.index(solver)]
            axis.loglog(1e6 * seconds, errors, "o-", color=colour, label=solver, markersize=3)
        axis.set(title=name, xlabel="microseconds per member", ylabel="median error")
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=6)
    figure.savefig(FOLDER / "cost_error.png", dpi=90)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workloads", nargs="*", help=f"any of {', '.join(workloads())} [all]")
    parser.add_argument("--heyoka-only", action="store_true", help="skip the slower rivals")
    arguments = parser.parse_args()
    if unknown := set(arguments.workloads) - set(workloads()):
        parser.error(f"unknown workload: {', '.join(unknown)}")
    os.sched_setaffinity(0, [max(os.sched_getaffinity(0))])
    results = {
        name: Contest(name, experiment).all_curves(not arguments.heyoka_only)
        for name, experiment in workloads().items()
        if name in (arguments.workloads or workloads())
    }
    print("\nisoflow's time, and how many times as long each rival takes:\n")
    rows = [row for name, curves in results.items() for row in rows_for(name, curves)]
    print(markdown_table([["workload", "error", "isoflow, µs a member", *SOLVERS[1:]], *rows]))
    (FOLDER / "curves.json").write_text(json.dumps(results))
    draw(results)
    print(f"\nThe curves are in {FOLDER / 'cost_error.png'}")


if __name__ == "__main__":
    main()
