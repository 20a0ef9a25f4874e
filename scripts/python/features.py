"""What summaries, indicators and indices cost, as ratios within one run."""

import os
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from typing import Any
from unittest import mock

import numpy as np
import workloads
from experiments import ROOT, Document, markdown_table

sys.path.insert(0, str(ROOT / "build/python"))
import isoflow  # noqa: E402


def best_of(runs: list[Callable[[], float]], rounds: int = 7) -> list[float]:
    """They take turns, after one that compiles."""
    return list(np.min([[run() for run in runs] for _ in range(rounds + 1)][1:], axis=0))


def integration(experiment: Document, **method: Any) -> Callable[[], float]:
    whole = {**experiment, "methods": [method]}
    return lambda: float(isoflow.run(whole, threads=1).summary["methods"][0]["seconds"])


def whole(run: Callable[[], object]) -> Callable[[], float]:
    def timed() -> float:
        before = time.perf_counter()
        run()
        return time.perf_counter() - before

    return timed


def ratio(first: Callable[[], float], second: Callable[[], float]) -> str:
    seconds = best_of([first, second])
    return f"{seconds[0] / seconds[1]:.2f}"


def adding(experiment: Document, **keys: Any) -> Document:
    return {**experiment, "system": {**experiment["system"], **keys}}


def lorenz96(n: int, size: int) -> Document:
    system = {
        "variables": [f"x[{n}]"],
        "equations": {"x[i]": "(x[i+1] - x[i-2])*x[i-1] - x[i] + 8"},
    }
    return workloads.experiment(system, 2, size, {"x[i]": {"normal": [2, 3]}})


def typed_kdv(n: int) -> Document:
    def stencil(weights: str, name: str, sign: str) -> str:
        return " + ".join(
            f"({w})*({name}[i+{k}] {sign} {name}[i-{k}])" for k, w in enumerate(weights.split(), 1)
        )

    bend = f"(-205/72*u[i] + {stencil('8/5 -1/5 8/315 -1/560', 'u', '+')})/0.625^2"
    rate = f"-({stencil('4/5 -1/5 4/105 -1/280', 'f', '-')})/0.625"
    system = {
        "variables": [f"u[{n}]"],
        "define": {"f[i]": f"3*u[i]^2 + {bend}"},
        "equations": {"u[i]": rate},
    }
    return workloads.experiment(
        system, 5, 16384 // n, {"u[i]": "1/cosh(sqrt(1/2)*(0.625*i - 20))^2"}
    )


def kernel_rows() -> list[list[str]]:
    rows = []
    duffing = workloads.duffing()
    summarised = adding(duffing, summaries={"peak": {"max": "x"}, "power": {"mean": "v^2"}})
    for stepper in ("dop853", "auto"):
        pair = [integration(e, stepper=stepper) for e in (summarised, duffing)]
        rows.append([f"a max and a mean, Duffing, {stepper}", ratio(*pair)])
        for name in ("lorenz", "henon_heiles"):
            plain = workloads.WORKLOADS[name]()
            pair = [
                integration(e, stepper=stepper)
                for e in (adding(plain, indicators=["lyapunov"]), plain)
            ]
            rows.append([f"lyapunov, {name}, {stepper}", ratio(*pair)])
    rows.append(
        [
            "Lorenz-96, indexed against written out",
            ratio(integration(lorenz96(32, 1024)), integration(workloads.lorenz96())),
        ]
    )
    for n in (64, 1024):
        built_in = workloads.experiment(
            {"name": "kdv", "points": n, "length": 0.625 * n}, 5, 16384 // n, {}
        )
        rows.append(
            [
                f"KdV on {n} points, typed in against built in",
                ratio(integration(typed_kdv(n)), integration(built_in, projection="none")),
            ]
        )
    rows.append(
        [
            "Lorenz-96, 4,000 points against 400",
            ratio(integration(lorenz96(4000, 16)), integration(lorenz96(400, 16))),
        ]
    )
    for stepper in ("dop853", "taylor"):
        runs = [
            {
                **workloads.kepler(),
                "time": {"end": "20*pi", "outputs": n},
                "save": [],
                "methods": [{"stepper": stepper, "tolerance": 1e-10}],
            }
            for n in (101, 2)
        ]
        rows.append(
            [
                f"101 outputs with statistics against 2, Kepler, {stepper}",
                ratio(*(whole(partial(isoflow.run, e, threads=1)) for e in runs)),
            ]
        )
    return rows


def compiling_row() -> list[str]:
    with tempfile.TemporaryDirectory() as cache, mock.patch.dict(os.environ, ISOFLOW_CACHE=cache):
        seconds = [whole(partial(isoflow.run, lorenz96(n, 1)))() for n in (4096, 40)]
    return ["a first run of Lorenz-96, 4,096 points against 40", f"{seconds[0] / seconds[1]:.2f}"]


if __name__ == "__main__":
    print(markdown_table([["what", "times as long"], *kernel_rows(), compiling_row()]))
