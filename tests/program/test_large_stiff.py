"""Stiff systems whose factors follow tables, and `auto`'s choice of rodas5p."""

import conftest  # noqa: F401  (it puts the built package on the path)
import numpy as np
import pytest
from isoflow import Solver, run
from scipy.integrate import solve_ivp


@pytest.mark.parametrize("species", [40, 120])
def test_a_mass_action_network(species):
    chance = np.random.default_rng(1)
    a, b, c = chance.integers(species, size=(3, 2 * species))
    constants = 10 ** chance.uniform(-1, 4, 2 * species)
    define = {f"v{r}": f"k{r}*(s{a[r]}*s{b[r]} - s{c[r]})" for r in range(2 * species)}
    matrix = np.zeros((species, 2 * species))
    for names, sign in ((a, -1), (b, -1), (c, 1)):
        np.add.at(matrix, (names, np.arange(2 * species)), sign)
    rates = {
        f"s{i}": " + ".join(["sin(t)/9", *(f"{row[r]}*v{r}" for r in np.flatnonzero(row))])
        for i, row in enumerate(matrix)
    }
    parameters = {f"k{r}": k for r, k in enumerate(constants)}
    system = {
        "variables": list(rates),
        "parameters": parameters,
        "define": define,
        "equations": rates,
    }
    system |= {"sensitivities": ["s0"], "summaries": {"area": {"integral": "s1"}}}
    start = chance.uniform(0.5, 2, species)
    experiment = {"system": system, "time": {"end": 3, "outputs": 2}}
    experiment["methods"] = [{"stepper": "auto", "tolerance": 1e-8}]
    result = Solver(experiment)(dict(zip(rates, start, strict=True)))
    assert result.summary["methods"][0]["stepper"] == "rodas5p"

    def theirs(change):
        def rate(t, y):
            return [*(np.sin(t) / 9 + matrix @ (constants * (y[a] * y[b] - y[c]))), y[1]]

        y0 = [start[0] + change, *start[1:], 0]
        return solve_ivp(rate, (0, 3), y0, "LSODA", rtol=1e-11, atol=1e-12).y[:, -1]

    assert [*result.final[0], *result["area"]] == pytest.approx(theirs(0), rel=1e-6)
    slopes = (theirs(1e-3) - theirs(-1e-3))[:-1] / 2e-3
    assert result.sensitivities[0, :, 0] == pytest.approx(slopes, abs=2e-6)


def test_the_heat_equation_with_constraints_for_its_ends():
    n = 1000
    system = {"variables": [f"u[{n}]", "left", "right"], "parameters": {"D": 1}}
    system["equations"] = {
        "u[i]": f"D*{(n + 1) ** 2}*(u[i - 1] - 2*u[i] + u[i + 1])",
        "u[0]": f"D*{(n + 1) ** 2}*(left - 2*u[0] + u[1])",
        f"u[{n - 1}]": f"D*{(n + 1) ** 2}*(u[{n - 2}] - 2*u[{n - 1}] + right)",
    }
    system |= {"constraints": {"left": "left", "right": "right + left"}, "sensitivities": ["D"]}
    starts = {"u[i]": f"sin(pi*(i + 1)/{n + 1})", "left": 1, "right": 1}
    result = run({"system": system, "time": {"end": 0.1}, "ensemble": {"values": starts}})
    rate = (2 * (n + 1) * np.sin(np.pi / (2 * n + 2))) ** 2
    exact = np.exp(-0.1 * rate) * np.sin(np.pi * np.arange(1, n + 1) / (n + 1))
    assert result["u"][0] == pytest.approx(exact, abs=1e-8)
    assert result.sensitivities[0, :n, 0] == pytest.approx(-0.1 * rate * exact, abs=1e-7)


def test_a_tiny_pivot_gives_no_wrong_answer():
    """Rotations have nothing on the diagonal but the step's own shift."""
    system = {"variables": ["x[200]", "y[200]"]}
    system["equations"] = {"x[i]": "1e9*y[i]", "y[i]": "-1e9*x[i] - 2e9*y[i] + 1e9*cos(t)"}
    experiment = {"system": system, "time": {"end": 2}, "methods": [{"stepper": "rodas5p"}]}
    assert Solver(experiment)({"x": 0, "y": 0})["x"][0] == pytest.approx(np.cos(2), abs=1e-7)


@pytest.mark.parametrize(
    ("rates", "end", "is_stiff"),
    [
        (["-0.04*x + 1e4*y*z", "0.04*x - 1e4*y*z - 3e7*y^2", "3e7*y^2"], 40, True),
        (["y", "1000*(1 - (x + 1)^2)*y - x - 1", "0"], 3000, True),
        (["-1e5*(x - cos(t))", "0", "0"], 10, True),
        (["-1e5*(x - cos(t))", "0", "0"], 1e-3, False),
        (["10*(y - x)", "x*(28 - z) - y", "x*y - 8/3*z"], 1e5, False),
        (["1e3*y", "-1e3*x", "0"], 100, False),
        (["-1e6*x^3", "0", "0"], 100, False),
    ],
)
def test_auto_sees_stiffness_and_check_says_why(isoflow, rates, end, is_stiff):
    experiment = {
        "system": {"variables": ["x", "y", "z"], "equations": rates},
        "time": {"end": end},
    }
    experiment |= {
        "ensemble": {"values": {"x": 1, "y": 0, "z": 0}},
        "methods": [{"stepper": "auto"}],
    }
    text = isoflow.call("check", isoflow.write(experiment)).stdout
    assert ("auto: rodas5p (the equations are stiff: at t = " in text) == is_stiff
