"""On one core: a sweep of Mackey and Glass's delay against jitcdde, and what a constraint costs."""

import warnings
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import isoflow
import jitcdde
import numpy as np
import symengine
from equal_error import Maker, seconds_a_member
from experiments import markdown_table

DELAYS = np.random.default_rng(0).uniform(6, 24, 1024)
END = 500


def solving(system: dict[str, Any], end: float, values: Any, **method: Any) -> Callable[[], Any]:
    experiment = {"system": system, "time": {"end": end, "outputs": 2}, "methods": [method]}
    solver = isoflow.Solver(experiment | {"save": ["final"]}, "cpu", 1)
    return lambda: solver(values).final


def mackey_glass(tolerance: float) -> Callable[[], Any]:
    system: dict[str, Any] = {"variables": ["x"], "parameters": {"tau": 17}}
    system["equations"] = {"x": "0.2*x(t - tau)/(1 + x(t - tau)^10) - 0.1*x"}
    return solving(system, END, {"x": 1.2, "tau": DELAYS}, stepper="auto", tolerance=tolerance)


@cache
def compiled_by_jitcdde() -> Any:
    """Once, with the delay as a control parameter."""
    tau = symengine.Symbol("tau")
    earlier = jitcdde.y(0, jitcdde.t - tau)
    rates = [0.2 * earlier / (1 + earlier**10) - 0.1 * jitcdde.y(0)]
    solver = jitcdde.jitcdde(rates, control_pars=[tau], max_delay=DELAYS.max(), verbose=False)
    solver.compile_C()
    return solver


def by_jitcdde(tolerance: float) -> Callable[[], Any]:
    solver = compiled_by_jitcdde()

    def solve(tau: float) -> Any:
        solver.purge_past()
        solver.constant_past([1.2])
        solver.set_parameters(tau)
        solver.set_integration_parameters(atol=tolerance, rtol=tolerance, min_step=1e-14)
        solver.adjust_diff(shift_ratio=1e-9)
        return solver.integrate(END)

    return lambda: np.array([solve(tau) for tau in DELAYS[:64]])


def robertson(is_constrained: bool, tolerance: float) -> Callable[[], Any]:
    rates = {"a": "-k*a + 1e4*b*c", "b": "k*a - 1e4*b*c - 3e7*b^2"}
    system: dict[str, Any] = {"variables": ["a", "b", "c"], "parameters": {"k": 0.04}}
    if is_constrained:
        system |= {"equations": rates, "constraints": {"c": "a + b + c - 1"}}
    else:
        system["equations"] = rates | {"c": "3e7*b^2"}
    values = {"a": 1, "b": 0, "c": 0, "k": np.linspace(0.02, 0.06, 8192)}
    return solving(system, 1e5, values, stepper="auto", rtol=tolerance, atol=tolerance * 1e-6)


def main() -> None:
    warnings.simplefilter("ignore")
    rows = [["Mackey–Glass, at an error of", "isoflow, µs a member", "jitcdde over isoflow"]]
    for error in (1e-4, 1e-6):
        makers: dict[str, Maker] = {"ours": mackey_glass, "theirs": by_jitcdde}
        ours, theirs = seconds_a_member(makers, mackey_glass(1e-13)(), error).values()
        rows.append([f"{error:.0e}", f"{1e6 * ours:.1f}", f"{theirs / ours:.1f}"])
    print(markdown_table(rows))
    rows = [["Robertson, at an error of", "plain, µs a member", "constrained over plain"]]
    for error in (1e-6, 1e-9):
        forms: Any = {"plain": partial(robertson, False), "other": partial(robertson, True)}
        plain, other = seconds_a_member(forms, robertson(False, 1e-12)(), error).values()
        rows.append([f"{error:.0e}", f"{1e6 * plain:.1f}", f"{other / plain:.2f}"])
    print(markdown_table(rows))


if __name__ == "__main__":
    main()
