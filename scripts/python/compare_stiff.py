"""Times rodas5p and compiled LSODA on the same members, at equal achieved relative error."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numba
import numbalsoda
import numpy as np
from experiments import ROOT, Array, Document, Results, cost_at, markdown_table
from workloads import STIFF_WORKLOADS

ERRORS = [1e-4, 1e-6, 1e-8]
STRIDE = 8  # LSODA takes so few of the members


def compiled_lsoda(system: Document, end: float) -> Callable[[Array, Array, float], Array]:
    """All members in one numba loop."""
    lines = ["def rates(t, y, dy, p):", "k = p[0]"]
    lines += [f"{name} = y[{i}]" for i, name in enumerate(system["variables"])]
    lines += [
        f"dy[{i}] = {rate.replace('^', '**')}"
        for i, rate in enumerate(system["equations"].values())
    ]
    names: dict[str, Any] = {}
    exec("\n    ".join(lines), names)
    rates = numba.cfunc(numbalsoda.lsoda_sig)(names["rates"])
    times, lsoda = np.array([0, end]), numbalsoda.lsoda

    @numba.njit
    def solve(address: int, starts: Array, parameters: Array, rtol: float) -> Array:
        final = np.empty_like(starts)
        for i in range(len(starts)):
            final[i] = lsoda(
                address, starts[i], times.copy(), parameters[i], rtol, rtol * 1e-6, 10**6
            )[0][-1]
        return final

    return lambda starts, parameters, rtol: np.asarray(
        solve(rates.address, starts, parameters, rtol)
    )


def row_for(name: str, rounds: int) -> list[str]:
    experiment = {**STIFF_WORKLOADS[name](), "save": ["initial", "final"]}

    def ours(rtol: float) -> Results:
        methods = [{"stepper": "rodas5p", "rtol": rtol, "atol": rtol * 1e-6}]
        return Results({**experiment, "methods": methods}, ROOT / "results/compare" / name)

    tight = ours(1e-13)
    starts, parameters, truth = (
        np.ascontiguousarray(tight.array(a)[::STRIDE])
        for a in ("initial", "parameters", "default/final")
    )
    lsoda = partial(
        compiled_lsoda(experiment["system"], experiment["time"]["end"]), starts, parameters
    )
    lsoda(1e-3)
    best: dict[tuple[bool, int], tuple[float, float]] = {}
    for digits in [*range(2, 12)] * rounds:
        results = ours(10.0**-digits)
        before = time.perf_counter()
        theirs = lsoda(10.0**-digits)
        seconds = [
            (time.perf_counter() - before) / len(starts),
            results.methods["default"]["seconds"] / results.summary["members"],
        ]
        for is_ours, final in ((False, theirs), (True, results.array("default/final")[::STRIDE])):
            error = float(np.median(abs(final / truth - 1).mean(1)))
            best[is_ours, digits] = (
                error,
                min(seconds[is_ours], best.get((is_ours, digits), (0, np.inf))[1]),
            )
    costs = np.array(
        [
            [cost_at([best[side, d] for d in range(2, 12)], e) for e in ERRORS]
            for side in (True, False)
        ]
    )
    return [
        name,
        *(" / ".join(f"{v:.1f}" for v in row) for row in (1e6 * costs[0], costs[1] / costs[0])),
    ]


def stiff_table(names: list[str], rounds: int) -> str:
    return markdown_table(
        [["workload", "rodas5p, µs a member", "LSODA"], *(row_for(name, rounds) for name in names)]
    )
