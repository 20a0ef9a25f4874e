"""Each rival as its own experts would use it. A rival takes a workload and a tolerance, and returns
a function that integrates once and gives (seconds per member, final states)."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import diffrax
import heyoka
import homproj
import jax
import numpy as np
import scipy.integrate
import sympy
from equations import ENERGIES, EQUATIONS
from experiments import Array

jax.config.update("jax_enable_x64", True)
Timed = Callable[[], tuple[float, Array]]


@dataclass
class Workload:
    name: str
    end: float
    starts: Array
    parameters: Array

    @property
    def swept(self) -> Array:
        """The first parameter, or zeros."""
        return self.parameters[:, 0] if self.parameters.size else np.zeros(len(self.starts))


def heyoka_equations(work: Workload) -> tuple[Any, Any, Array]:
    """Also the order of the variables, and the factors from heyoka's values to ours."""
    count = work.starts.shape[1]
    if work.name != "solar_system":
        x = heyoka.make_vars(*(f"x{i}" for i in range(count)))
        rates = EQUATIONS[work.name](heyoka.time, x, heyoka.par[0], heyoka)
        return list(zip(x, rates, strict=True)), np.arange(count), np.ones(count)
    *masses, constant = work.parameters[0]
    order = np.arange(count).reshape(2, -1, 3).transpose(1, 0, 2).ravel()
    factors = np.concatenate([[1, 1, 1, mass, mass, mass] for mass in masses])
    return heyoka.model.nbody(len(masses), masses=masses, Gconst=constant), order, factors


def run_heyoka(work: Workload, tolerance: float, width: int, force_avx512: bool) -> Timed:
    equations, order, factors = heyoka_equations(work)
    starts = work.starts[:, order] / factors
    integrator = heyoka.taylor_adaptive_batch(
        equations, starts[:width].T.copy(), tol=tolerance, fast_math=True, force_avx512=force_avx512
    )

    firsts = range(0, len(starts), width)
    # Each batch's best so far. The second row is a call with nothing left to do, which is Python's
    # cost and comes off. A difference of two single timings would be mostly noise.
    best = np.full((2, len(firsts)), np.inf)
    step_seconds = seconds_per_step(integrator)

    def integrate() -> tuple[float, Array]:
        final = np.empty_like(starts)
        for number, first in enumerate(firsts):
            batch = slice(first, first + width)
            integrator.set_time(0.0)
            integrator.state[:] = starts[batch].T
            integrator.pars[:] = work.swept[batch]
            for row in best:
                before = time.perf_counter()
                integrator.propagate_until(work.end)
                row[number] = min(row[number], time.perf_counter() - before)
            final[batch, order] = integrator.state.T * factors
        seconds = best[0] - np.maximum(best[1] - step_seconds, 0)
        return float(seconds.sum()) / len(starts), final

    return integrate


def seconds_per_step(integrator: Any) -> float:
    """A call with nothing to do still takes a step of length zero, which is not Python's cost."""

    def best(steps: int) -> float:
        times = []
        for _ in range(5):
            before = time.perf_counter()
            integrator.propagate_for(1.0, max_delta_t=1e-9, max_steps=steps)
            times.append(time.perf_counter() - before)
        return min(times)

    return (best(101) - best(1)) / 100


def run_diffrax(work: Workload, tolerance: float) -> Timed:
    equations = EQUATIONS[work.name]
    term = diffrax.ODETerm(lambda t, x, p: jax.numpy.stack(equations(t, x, p, jax.numpy)))
    control = diffrax.PIDController(rtol=tolerance, atol=tolerance)

    def solve(start: Any, p: Any) -> Any:
        solution = diffrax.diffeqsolve(
            term, diffrax.Dopri8(), 0, work.end, None, start, p,
            stepsize_controller=control, max_steps=None, adjoint=diffrax.ForwardMode(),
        )  # fmt: skip
        return solution.ys[0]

    compiled = jax.jit(jax.vmap(solve)).lower(work.starts, work.swept).compile()

    def integrate() -> tuple[float, Array]:
        before = time.perf_counter()
        final = np.asarray(compiled(work.starts, work.swept))
        return (time.perf_counter() - before) / len(final), final

    return integrate


def run_scipy(work: Workload, tolerance: float, project: bool) -> Timed:
    """With `project`, through homproj, the paper's own code, holding the energy."""
    equations = EQUATIONS[work.name]
    options: dict[str, Any] = {"method": "DOP853", "rtol": tolerance, "atol": tolerance}
    solve = scipy.integrate.solve_ivp
    if project:
        symbols = sympy.symbols("x:4")
        energy = ENERGIES[work.name](symbols, sympy)
        gradient = sympy.lambdify(symbols, [energy.diff(s) for s in symbols], "math", cse=True)
        value = sympy.lambdify(symbols, energy, "math")
        options |= {"invariants": [value], "gradients": [gradient]}
        solve = homproj.solve_ivp

    def one(start: Array, p: float) -> Any:
        return solve(lambda t, x: equations(t, x, p, math), (0, work.end), start, **options).y[
            :, -1
        ]

    def integrate() -> tuple[float, Array]:
        before = time.perf_counter()
        final = np.array([one(*member) for member in zip(work.starts, work.swept, strict=True)])
        return (time.perf_counter() - before) / len(final), final

    return integrate
