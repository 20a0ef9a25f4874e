"""What a call from Python costs, against SciPy and against its own integration."""

import time
from collections.abc import Callable
from typing import Any

import isoflow
import numpy as np
from experiments import markdown_table
from scipy.integrate import odeint, solve_ivp


def best_seconds(
    calls: dict[str, Callable[[], Any]], rounds: int, repeats: int
) -> dict[str, float]:
    """The calls take turns."""
    best = dict.fromkeys(calls, np.inf)
    for _ in range(rounds):
        for name, call in calls.items():
            before = time.perf_counter()
            for _ in range(repeats):
                call()
            best[name] = min(best[name], (time.perf_counter() - before) / repeats)
    return best


def small_rows() -> list[list[str]]:
    def predation(t: float, y: Any, a: float) -> list[Any]:
        return [a * y[0] - y[0] * y[1], y[0] * y[1] - 3 * y[1]]

    times = np.linspace(0, 10, 21)
    system = {"variables": ["x", "y"], "parameters": {"a": 1}}
    solver = isoflow.Solver(
        {
            "system": system | {"equations": {"x": "a*x - x*y", "y": "x*y - 3*y"}},
            "time": {"end": 10, "outputs": 21},
            "methods": [{"stepper": "auto", "tolerance": 1e-8}],
        }
    )

    def by_odeint(tolerance: float) -> Any:
        return odeint(predation, [1, 1], times, (1.5,), tfirst=True, rtol=tolerance, atol=tolerance)

    calls: dict[str, Callable[[], Any]] = {
        "`odeint`": lambda: by_odeint(1e-8),
        "`Solver`": lambda: solver({"x": 1.0, "y": 1.0, "a": 1.5}).trajectories[0],
        "`solve_ivp`": lambda: (
            isoflow.solve_ivp(
                predation, (0, 10), [1, 1], t_eval=times, args=(1.5,), rtol=1e-8, atol=1e-8
            )
            .y[0]
            .T
        ),
    }
    best, truth = best_seconds(calls, 100, 10), by_odeint(1e-13)
    return [
        [
            name,
            f"{1e6 * best[name]:.0f}",
            f"{best['`odeint`'] / best[name]:.1f}",
            f"{abs(call() - truth).max():.0e}",
        ]
        for name, call in calls.items()
    ]


def million_rows() -> list[list[str]]:
    def lorenz(t: float, y: Any, rho: Any) -> list[Any]:
        return [10 * (y[1] - y[0]), y[0] * (rho - y[2]) - y[1], y[0] * y[1] - 8 / 3 * y[2]]

    rho = np.linspace(0, 21, 1_000_000)
    solver = isoflow.Solver(
        {"system": "lorenz", "time": {"end": 1, "outputs": 2}, "methods": [{"stepper": "auto"}]}
    )
    calls: dict[str, Callable[[], Any]] = {
        "`Solver`": lambda: solver({"rho": rho}),
        "`solve_ivp`": lambda: isoflow.solve_ivp(
            lorenz, (0, 1), [1, 0, 0], args=(rho,), rtol=1e-9, atol=1e-9
        ),
    }

    def over_integration(call: Callable[[], Any]) -> float:
        before = time.perf_counter()
        result = call()
        return (time.perf_counter() - before) / float(result.summary["methods"][0]["seconds"])

    return [
        [name, f"{np.median([over_integration(call) for _ in range(9)]):.2f}"]
        for name, call in calls.items()
    ]


def oscillator_rows() -> list[list[str]]:
    """SciPy's own overhead matters less where NumPy has long vectors to work on."""
    chance = np.random.default_rng(1)
    frequencies, starts = chance.normal(0, 0.5, 200), chance.uniform(0, 2 * np.pi, (256, 200))

    def ring(t: float, y: Any) -> Any:
        return frequencies + np.sin(np.roll(y, 1) - y) + np.sin(np.roll(y, -1) - y)

    def mean_field(t: float, y: Any) -> Any:
        sines, cosines = np.sin(y), np.cos(y)
        return frequencies + (np.sum(sines) * cosines - np.sum(cosines) * sines) / 100

    def all_pairs(t: float, y: Any) -> Any:
        return frequencies + np.sum(np.sin(y - y[:, None]), axis=1) / 100

    def speedup(function: Any, members: int) -> str:
        options: dict[str, Any] = {"method": "DOP853", "rtol": 1e-8, "atol": 1e-8}
        calls: dict[str, Callable[[], Any]] = {
            "ours": lambda: isoflow.solve_ivp(
                function, (0, 20), starts[:members], threads=1, **options
            ),
            "SciPy": lambda: [solve_ivp(function, (0, 20), y, **options) for y in starts[:4]],
        }
        best = best_seconds(calls, 3, 1)
        return f"{best['SciPy'] / 4 / (best['ours'] / members):.2g}"

    return [
        [f.__name__.replace("_", " "), speedup(f, 1), speedup(f, 256)]
        for f in (ring, mean_field, all_pairs)
    ]


if __name__ == "__main__":
    for table in (
        [["call", "µs", "times as fast as `odeint`", "largest error"], *small_rows()],
        [["call", "times its integration"], *million_rows()],
        [["coupling", "1 member", "256 members"], *oscillator_rows()],
    ):
        print(markdown_table(table), end="\n\n")
