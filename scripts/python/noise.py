"""Noisy ensembles on one core, against a loop in numba and against diffrax."""

from collections.abc import Callable
from functools import partial
from typing import Any

import isoflow
import numba
import numpy as np
from calls import best_seconds
from experiments import markdown_table
from one_core import diffrax, jax

SYSTEM = {"variables": ["x"], "noises": ["xi"], "equations": {"x": "x - x^3 + 0.5*xi"}}


def solver_for(system: dict[str, Any], end: float, **method: Any) -> Any:
    experiment = {"system": system, "time": {"end": end, "outputs": 2}, "methods": [method]}
    return isoflow.Solver(experiment | {"save": ["final"]}, "cpu", 1)


@numba.njit(fastmath=True)
def by_hand(generator: Any, members: int, steps: int, h: float) -> Any:
    ends, kick = np.empty(members), 0.5 * np.sqrt(h)
    for member in range(members):
        x = 1.0
        for _ in range(steps):
            normal = (
                np.random.standard_normal() if generator is None else generator.standard_normal()
            )
            x += (x - x * x * x) * h + kick * normal
        ends[member] = x
    return ends


def double_well() -> list[list[str]]:
    members, steps = 4096, 1000
    solver = solver_for(SYSTEM, 10, stepper="euler_maruyama", step=0.01)
    calls: dict[str, Callable[[], Any]] = {
        "isoflow": lambda: solver({"x": 1}, members=members),
        "numba, `np.random.standard_normal`": lambda: by_hand(None, members, steps, 0.01),
        "numba, with a `Generator`": lambda: by_hand(np.random.default_rng(), members, steps, 0.01),
    }
    best = best_seconds(calls, 9, 1)
    return [
        [name, f"{1e9 * seconds / (members * steps):.2f}", f"{seconds / best['isoflow']:.1f}"]
        for name, seconds in best.items()
    ]


def steps_for(error: Callable[[int], float]) -> int:
    steps = 4
    while error(steps) > 1e-3:
        steps = int(steps * 1.2) + 1
    return steps


def geometric() -> list[list[str]]:
    """x′ = x/10 + x·ξ/2 in Stratonovich's sense, where the path gives the answer."""
    members = 1024
    system: dict[str, Any] = {"variables": ["x", "W"], "noises": ["xi"], "calculus": "stratonovich"}
    system["equations"] = {"x": "x/10 + x*xi/2", "W": "xi"}

    def ours(stepper: str, steps: int) -> Callable[[], Any]:
        solver = solver_for(system, 1, stepper=stepper, step=1 / steps)
        return lambda: solver({"x": 1, "W": 0}, members=members).final

    def theirs(stepper: Any, steps: int) -> Callable[[], Any]:
        def solve(key: Any) -> Any:
            area = (
                diffrax.SpaceTimeLevyArea if stepper is diffrax.SPaRK else diffrax.BrownianIncrement
            )
            terms = diffrax.MultiTerm(
                diffrax.ODETerm(lambda t, y, _: jax.numpy.array([y[0] / 10, 0])),
                diffrax.ControlTerm(
                    lambda t, y, _: jax.numpy.array([y[0] / 2, 1]),
                    diffrax.UnsafeBrownianPath((), key, area),
                ),
            )
            options = {"adjoint": diffrax.ForwardMode(), "max_steps": None}
            start = jax.numpy.array([1.0, 0])
            return diffrax.diffeqsolve(terms, stepper(), 0, 1, 1 / steps, start, **options).ys[0]

        batch, keys = jax.jit(jax.vmap(solve)), jax.random.split(jax.random.key(0), members)
        return lambda: np.asarray(batch(keys))

    makers = {f"isoflow, `{name}`": partial(ours, name) for name in ("auto", "ninomiya")}
    makers |= {
        f"diffrax, `{s.__name__}`": partial(theirs, s) for s in (diffrax.Heun, diffrax.SPaRK)
    }

    def error(name: str, steps: int) -> float:
        x, w = makers[name](steps)().T
        return float(abs(x - np.exp(0.1 + w / 2)).mean())

    counts = {name: steps_for(partial(error, name)) for name in makers}
    calls = {name: makers[name](steps) for name, steps in counts.items()}
    best = best_seconds(calls, 9, 1)
    return [[name, str(counts[name]), f"{1e6 * best[name] / members:.2f}"] for name in calls]


if __name__ == "__main__":
    print(markdown_table([["Euler–Maruyama", "ns a step", "against isoflow"], *double_well()]))
    print(markdown_table([["to a strong error of 1e-3", "steps", "µs a member"], *geometric()]))
