"""Runs the paper's experiments, judges its claims and draws its main figures."""

import math
import os
import subprocess
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import equations
import homproj
import matplotlib.pyplot as plt
import numpy as np
import paper_claims
import sympy
from experiments import COLOURS, ROOT, Document, Results, load, markdown_table
from numpy.lib.stride_tricks import sliding_window_view
from paper_claims import Claim, Runs

FOLDER = ROOT / "results/paper"


def run_all() -> Runs:
    paths = sorted((ROOT / "data/paper").glob("*.json"))
    program = ROOT / "build/bin/isoflow"
    # Compiling comes first, so that it disturbs no timing.
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        list(
            pool.map(
                lambda p: subprocess.run([program, "check", p], stdout=subprocess.DEVNULL), paths
            )
        )
    runs = {}
    for path in paths:
        print(f"running {path.name}", flush=True)
        runs[path.stem] = Results(path, FOLDER / path.stem)
    for kind, end in paper_claims.COMPARED_AT.items():
        print(f"running the {kind} pendulum with 100,000 starts", flush=True)
        experiment = load(f"paper/pendulum_{kind}.json") | {"time": {"end": end, "outputs": 2}}
        experiment["ensemble"]["size"] = 100_000
        experiment |= {"reference": {"tolerance": 1e-13}, "save": []}
        runs[f"many_{kind}"] = Results(experiment, FOLDER / f"many_{kind}", os.cpu_count() or 1)
    return runs


def convergence_claim() -> Iterator[Claim]:
    program = ROOT / "build/bin/projection_convergence"
    verdict = subprocess.run([program], capture_output=True, text=True, check=True).stdout
    last = verdict.splitlines()[-1]
    yield "The one-step energy error is O(h^((p+1)(q+1)^r))", last, last.startswith("27 of 27")


def homproj_rows() -> list[list[str]]:
    """Kepler's position error after 100 periods, by the author's code and by ours."""
    x = sympy.symbols("x:4")
    momentum = x[0] * x[3] - x[1] * x[2]
    lenz = -x[2] * momentum - x[1] / sympy.sqrt(x[0] ** 2 + x[1] ** 2)
    invariants = {"H": equations.kepler_energy(x, sympy), "L": momentum, "Ay": lenz}
    rows = [["e, tolerance", "projection", "homproj", "isoflow"]]
    for e, tolerance in ((0.8, 1e-8), (0.95, 1e-6)):
        start = np.array([1 - e, 0, 0, math.sqrt((1 + e) / (1 - e))])
        for kind, names in (("linear", ["H"]), ("nonlinear", ["H"]), ("nonlinear", ["H", "L"])):
            options: Document = {"invariants": [invariants[n] for n in names], "variables": list(x)}
            if kind == "linear":
                energy = sympy.lambdify(x, invariants["H"])
                options = {"invariants": energy, "generator": np.array([-2, -2, 1, 1]), "degree": 2}
            theirs = homproj.solve_ivp(
                lambda t, y: equations.kepler(t, y, None, math), (0, 200 * math.pi), start,
                method="DOP853", rtol=tolerance, atol=tolerance, **options,
            ).y[:, -1]  # fmt: skip
            method = {"tolerance": tolerance, "projection": {"kind": kind, "invariants": names}}
            experiment: Document = {
                "system": "kepler",
                "time": {"end": "200*pi"},
                "methods": [method],
            }
            experiment["ensemble"] = {"values": {"e": e}}
            ours = Results(experiment, FOLDER / "homproj").array("default/final")[0]
            errors = [f"{np.hypot(*(final - start)[:2]):.1e}" for final in (theirs, ours)]
            rows.append([f"{e}, {tolerance:.0e}", f"{kind} on {', '.join(names)}", *errors])
    return rows


def draw(runs: Runs) -> None:
    figure, axes = plt.subplots(2, 2, figsize=(10, 7), layout="constrained")
    titles = {"pendulum_torsion": "Torsion pendulum, mean of 10 starts"}
    titles |= {
        "pendulum_gravity": "Gravity pendulum",
        "kepler_long": "Kepler, e = 0.95, running median",
    }
    for axis, (name, title) in zip(axes.flat, titles.items(), strict=False):
        run = runs[name]
        for method, colour in zip(run.methods, COLOURS, strict=False):
            # Kepler's error swings with the orbit's phase; a running median shows its trend.
            window = 25 if name == "kepler_long" else 1
            times, errors = (
                np.median(sliding_window_view(values[1:], window), axis=1)
                for values in (run.array("times"), run.means(method, "error"))
            )
            axis.semilogy(times, errors, color=colour, label=method, lw=0.9)
        axis.set(title=title, xlabel="t", ylabel="error")
    run = runs["kepler_cost_0.9"]
    series = dict.fromkeys(method["series"] for method in run.methods.values())
    for name, colour in zip(series, COLOURS, strict=True):
        errors, seconds = np.array(run.curve(name)).T
        axes[1, 1].loglog(seconds, errors, "o-", color=colour, label=name, markersize=3)
    axes[1, 1].set(title="Kepler, e = 0.9, 100 periods", xlabel="seconds", ylabel="error")
    for axis in axes.flat:
        axis.legend(fontsize=8, ncols=2)
    figure.savefig(FOLDER / "paper.png", dpi=90)


def main() -> None:
    runs = run_all()
    claims = [*paper_claims.pendulum_claims(runs), *paper_claims.kepler_claims(runs)]
    claims += [*paper_claims.field_claims(runs), *convergence_claim()]
    rows = [[text, figure, "holds" if holds else "does not hold"] for text, figure, holds in claims]
    tables = [[["the paper's claim", "measured", "verdict"], *rows]]
    tables += [paper_claims.ranking_rows(runs), homproj_rows()]
    text = "\n\n".join(map(markdown_table, tables))
    (FOLDER / "tables.md").write_text(text + "\n")
    draw(runs)
    print(f"\n{text}\n\nEach run's report.html, these tables and paper.png are in {FOLDER}")


if __name__ == "__main__":
    main()
