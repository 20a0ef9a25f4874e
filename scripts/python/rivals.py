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
    def rho(self) -> Array:
        return self.parameters[:, 1] if self.name == "lorenz" else np.zeros(len(self.starts))


def heyoka_equations(work: Workload) -> tuple[Any, Any, Array]:
    """Also the order of the variables, and the factors from heyoka's values to ours."""
    count = work.starts.shape[1]
    if work.name != "solar_system":
        x = heyoka.make_vars(*(f"x{i}" for i in range(count)))
        rates = EQUATIONS[work.name](x, heyoka.par[0], heyoka)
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

    def integrate() -> tuple[float, Array]:
        seconds = 0.0
        final = np.empty_like(starts)
        for first in range(0, len(starts), width):
            batch = slice(first, first + width)
            integrator.set_time(0.0)
            integrator.state[:] = starts[batch].T
            if work.name == "lorenz":
                integrator.pars[0] = work.rho[batch]
            before = time.perf_counter()
            integrator.propagate_until(work.end)
            seconds += time.perf_counter() - before
            final[batch, order] = integrator.state.T * factors
            # The cost of the Python call comes off: this one has nothing left to do.
            before = time.perf_counter()
            integrator.propagate_until(work.end, max_steps=1)
            seconds -= max(time.perf_counter() - before - step_seconds, 0)
        return seconds / len(starts), final

    step_seconds = seconds_per_step(integrator)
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
    term = diffrax.ODETerm(lambda _, x, rho: jax.numpy.stack(equations(x, rho, jax.numpy)))
    control = diffrax.PIDController(rtol=tolerance, atol=tolerance)

    def solve(start: Any, rho: Any) -> Any:
        solution = diffrax.diffeqsolve(
            term, diffrax.Dopri8(), 0, work.end, None, start, rho,
            stepsize_controller=control, max_steps=None, adjoint=diffrax.ForwardMode(),
        )  # fmt: skip
        return solution.ys[0]

    compiled = jax.jit(jax.vmap(solve)).lower(work.starts, work.rho).compile()

    def integrate() -> tuple[float, Array]:
        before = time.perf_counter()
        final = np.asarray(compiled(work.starts, work.rho))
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

    def one(start: Array, rho: float) -> Any:
        return solve(lambda _, x: equations(x, rho, math), (0, work.end), start, **options).y[:, -1]

    def integrate() -> tuple[float, Array]:
        before = time.perf_counter()
        final = np.array([one(*member) for member in zip(work.starts, work.rho, strict=True)])
        return (time.perf_counter() - before) / len(final), final

    return integrate
