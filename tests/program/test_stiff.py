"""rodas5p against SciPy's Radau and closed forms."""

import numpy as np
import pytest
from conftest import equations
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from stiff_problems import HIRES, POLLUTION, ROBERTSON, VAN_DER_POL


def rodas(**settings):
    return [{"stepper": "rodas5p", **settings}]


@pytest.mark.parametrize(
    "problem", [ROBERTSON, HIRES, VAN_DER_POL, POLLUTION], ids=lambda p: str(len(p[0]))
)
def test_against_radau(isoflow, problem):
    rates, starts, end = problem
    experiment = {**equations(rates, starts, end), "methods": rodas(rtol=1e-9, atol=1e-20)}
    results = isoflow.run(experiment, "--strict")
    code = compile(f"[{', '.join(rates.values())}]".replace("^", "**"), "rates", "eval")
    start = [starts.get(name, 0) for name in rates]
    truth = solve_ivp(
        lambda _, y: eval(code, dict(zip(rates, y, strict=True))),
        (0, end),
        start,
        "Radau",
        rtol=1e-9,
        atol=1e-18,
    )
    assert results.array("final")[0] == pytest.approx(truth.y[:, -1], rel=2e-6, abs=1e-19)
    assert results.methods["default"]["steps"]["accepted"] < 3 * len(truth.t)


FORCED = equations({"y": "-k*(y^3 - (2 + sin(t))^3) + cos(t)"}, {"y": 2}, 2, parameters={"k": 0.05})


def test_order_on_a_forced_problem(isoflow):
    def error(step):
        method = rodas(tolerance=0.5, first_step=step, max_step=step)
        return abs(isoflow.run({**FORCED, "methods": method}).array("final")[0, 0] - 2 - np.sin(2))

    assert np.log2(error(0.125) / error(0.0625)) == pytest.approx(5, abs=0.35)


def test_outputs_are_right_where_stiffness_hides_the_error_of_a_step(isoflow):
    changes = ["time.end=30", "time.outputs=1001", 'ensemble.values.k={"loggrid": [1, 1e12, 7]}']
    results = isoflow.run(
        {**FORCED, "methods": rodas(tolerance=1e-7)}, *(f"--set={c}" for c in changes)
    )
    assert (
        abs(results.array("trajectories")[..., 0] - 2 - np.sin(results.array("times"))).max() < 3e-6
    )


def test_pivots_that_vanish(isoflow):
    """The first step's matrix has zeros, or next to none, on its diagonal."""
    shift = 1 / (0.21193756319429014 * 0.5)
    diagonals = [shift * (1 + d) for d in (0, 1e-16, 1e-15, 1e-13, 1e-9)] + [0]
    rates = {"x": "a*x + 30*y", "y": "a*y - 30*x"}
    experiment = equations(rates, {"x": 1e-3, "a": {"list": diagonals}}, 0.5, parameters={"a": 0})
    results = isoflow.run(
        {**experiment, "methods": rodas(first_step=0.5, rtol=1e-9, atol=1e-14)}, "--strict"
    )
    exact = [expm(0.5 * np.array([[a, 30], [-30, a]])) @ [1e-3, 0] for a in diagonals]
    assert results.array("final") == pytest.approx(np.array(exact), rel=1e-6)


def test_an_explicit_stepper_notices_stiffness_early(isoflow):
    values = '--set=ensemble.values.k={"list": [0.05, 1e3, 1e8]}'
    results = isoflow.run(FORCED, "--set=time.end=100", values)
    members = results.array("members")
    assert list(members["status"]) == [0, 0, 4]
    assert members["accepted"][2] < 500_000
    assert results.methods["default"]["stiff"] == 2
    assert results.process.stderr.count("rodas5p") == 2
