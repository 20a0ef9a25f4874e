"""Special functions in typed formulas, and their derivatives, against SciPy's."""

import conftest  # noqa: F401  (it puts the built package on the path)
import isoflow
import numpy as np
import pytest
import scipy.integrate
from scipy import special

FUNCTIONS = {
    "erfc": special.erfc, "exprel": special.exprel, "sinc": np.sinc, "gamma": special.gamma,
    "gammaln": special.gammaln, "j0": special.j0, "j1": special.j1,
}  # fmt: skip
POINTS = np.array([-30.3, -2.5, -1.2, -0.1, 0.15, 0.26, 1.3, 6, 24.9, 25.1, 80.7])


def solver_of(stepper, **system):
    equations = {f"of_{name}": f"{name}(x + t)" for name in FUNCTIONS}
    system |= {"variables": list(equations), "parameters": {"x": 0}, "equations": equations}
    method = {"stepper": stepper, "tolerance": 1e-13}
    starts = {"values": dict.fromkeys(equations, 0)}
    return isoflow.Solver(
        {"system": system, "time": {"end": 0.05}, "ensemble": starts, "methods": [method]}
    )


def test_values_and_derivatives():
    observables = {f"{name}_at": f"{name}(x)" for name in FUNCTIONS}
    result = solver_of("dop853", observables=observables, sensitivities=["x"])({"x": POINTS[4:]})
    for i, (name, function) in enumerate(FUNCTIONS.items()):
        x = POINTS[4:]
        assert result[f"{name}_at"] == pytest.approx(function(x), rel=1e-12, abs=1e-16), name
        rise = function(x + 0.05) - function(x)
        assert result.sensitivities[:, i, 0] == pytest.approx(rise, rel=1e-9, abs=1e-12), name


@pytest.mark.parametrize("stepper", ["dop853", "taylor"])
def test_integrals(stepper):
    result = solver_of(stepper)({"x": POINTS})
    for name, function in FUNCTIONS.items():
        areas = [scipy.integrate.fixed_quad(function, x, x + 0.05, n=40)[0] for x in POINTS]
        assert result[f"of_{name}"] == pytest.approx(areas, rel=1e-10, abs=1e-13), name


def test_a_far_tail_keeps_its_digits():
    solution = isoflow.solve_ivp(
        lambda t, y: [special.erfc(6 + 0.01 * t)], (0, 1), [0], rtol=1e-10, atol=1e-30
    )
    area = scipy.integrate.fixed_quad(lambda t: special.erfc(6 + 0.01 * t), 0, 1)[0]
    assert solution.y[0, 0, -1] == pytest.approx(area, rel=1e-9, abs=0)
