"""Equations with indices, and bodies without mass."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp


def run(isoflow, system, values, end, **method):
    ensemble = {"size": 3, "values": values}
    return isoflow.run(
        {
            "system": system,
            "time": {"end": end, "outputs": 2},
            "ensemble": ensemble,
            "methods": [method],
        }
    )


def assert_matches_scipy(results, rates, end, tolerance=1e-7):
    for start, final in zip(results.array("initial"), results.array("final"), strict=True):
        truth = solve_ivp(rates, (0, end), start, "DOP853", rtol=1e-12, atol=1e-12).y[:, -1]
        assert abs(final - truth).max() < tolerance


@pytest.mark.parametrize("n", [7, 100, 4096])
def test_a_stencil_with_an_exception_and_a_sum(isoflow, n):
    system = {
        "variables": [f"x[{n}]", "clock"],
        "parameters": {f"F[{n}]": "8 + i/1000"},
        "define": {"flux[i]": "(x[i+1] - x[i-2])*x[i-1]", "mean": f"sum(j, {n}, x[j])/{n}"},
        "equations": {
            "x[i]": "flux[i] - flux[i+3]/9 - x[i] + F[i] - mean*i/1e4",
            "x[0]": "clock",
            "clock": 1,
        },
        "observables": {"energy": f"sum(j, {n}, x[j]^2)/2"},
    }
    results = run(isoflow, system, {"x[i]": {"normal": ["sin(i)", 1]}, "x[-1]": 5, "clock": 0}, 0.3)
    assert results.summary["variables"][:2] == ["x[0]", "x[1]"]
    assert list(results.array("initial")[:, n - 1]) == [5] * 3

    def rates(_, y):
        x, i = y[:-1], np.arange(n)
        flux = (np.roll(x, -1) - np.roll(x, 2)) * np.roll(x, 1)
        return [
            y[-1],
            *(flux - np.roll(flux, -3) / 9 - x + 8 + i / 1000 - x.mean() * i / 1e4)[1:],
            1,
        ]

    assert_matches_scipy(results, rates, 0.3, 1e-6)
    assert results.array("quantities")["energy"] == pytest.approx(
        (results.array("final")[:, :n] ** 2).sum(1) / 2
    )


def test_a_network_with_every_coupling(isoflow):
    weights = np.random.default_rng(1).normal(size=(70, 70)) / 70
    system = {
        "variables": ["x[70]"],
        "parameters": {"w[4900]": list(weights.ravel())},
        "equations": {"x[i]": "cos(t) + sum(j, 70, w[70*i + j]*sin(x[j] - x[i]))"},
    }
    results = run(isoflow, system, {"x[i]": {"uniform": [0, 6]}}, 3)
    assert_matches_scipy(
        results, lambda t, x: np.cos(t) + (weights * np.sin(x - x[:, None])).sum(1), 3
    )


@pytest.mark.parametrize("stepper", ["auto", "dop853"])
def test_a_hamiltonian_chain_holds_its_energy(isoflow, stepper):
    system = {
        "coordinates": ["q[50]"],
        "momenta": ["p[50]"],
        "define": {"d[i]": "q[i+1] - q[i]"},
        "hamiltonian": "sum(j, 50, p[j]^2/2 + d[j]^2/2 + d[j]^4/4)",
    }
    results = run(isoflow, system, {"q[i]": {"normal": [0, 0.3]}, "p[i]": 0}, 5, stepper=stepper)
    assert results.methods["default"]["invariants"]["H"]["max_error"] < 1e-12

    def rates(_, y):
        d = np.roll(y[:50], -1) - y[:50]
        return [*y[50:], *(d + d**3 - np.roll(d + d**3, 1))]

    assert_matches_scipy(results, rates, 5)


def test_a_stiff_stencil_with_a_sensitivity(isoflow):
    system = {
        "variables": ["u[40]"],
        "parameters": {"D": 1e4},
        "equations": {"u[i]": "D*(u[i-1] - 2*u[i] + u[i+1])"},
        "sensitivities": ["D"],
    }
    results = run(isoflow, system, {"u[i]": "cos(2*pi*i/40) + cos(pi*i)"}, 0.01, stepper="rodas5p")
    decay = 0.01 * (2 - 2 * np.cos(np.pi / 20))
    exact = np.exp(-1e4 * decay) * np.cos(np.pi * np.arange(40) / 20)
    assert results.array("final")[0] == pytest.approx(exact, abs=1e-8)
    assert results.array("sensitivities")[0, :, 0] == pytest.approx(-decay * exact, abs=1e-10)


@pytest.mark.parametrize(
    ("variables", "rates", "message"),
    [
        (["x[100000000]"], {"x[i]": 0}, "the limit is 65536"),
        (["x[60000]"], {"x[i]": "sum(j, 60000, x[j] - x[i])"}, "the limit is"),
        (["x[3]"], {"x[i]": "x[i/2]"}, "must be a whole number"),
        (["x[3]"], {"x[i]": "x[t]"}, "only numbers and indices"),
        (["x[3]"], {"x[i]": "x"}, "x is an array"),
        (["x[3]"], {"x[i]": 0, "x[3]": 1}, "has the indices 0 to 2"),
        (["x[3]"], {"x[0]": 0}, "is missing"),
    ],
)
def test_bad_input(isoflow, variables, rates, message):
    assert message in isoflow.refusal(
        {"system": {"variables": variables, "equations": rates}, "time": {"end": 1}}
    )


def test_bodies_without_mass_follow_and_pull_nothing(isoflow):
    """Two tracers share a circle about a star at rest. In one member the last has a mass."""
    values = {f"{axis}{body}": 0 for axis in ("x", "y", "px", "py") for body in (1, 2, 3, 4)}
    values |= {"x1": 1, "py1": 1, "x3": 1, "py3": 1, "x4": -4, "py4": -0.5}
    system = {"name": "nbody", "masses": [0, 1, 0, 0]}
    results = run(isoflow, system, values, 3, tolerance=1e-12)
    places = results.array("final")[0, :12].reshape(4, 3)[:, :2]
    turns = np.exp(1j * np.array([3, 0, 3, 3 / 8])) * [1, 0, 1, -4]
    assert places @ [1, 1j] == pytest.approx(turns, abs=1e-9)

    def final(masses):
        starts = {**values, "m1": {"list": masses}, "m3": "m1", "m4": "m1", "x3": 2}
        return isoflow.run(
            {"system": system, "time": {"end": 1}, "ensemble": {"values": starts}}
        ).array("final")

    assert (final([0, 0.5])[1] == final([0.5])[0]).all()
