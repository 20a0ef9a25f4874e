"""Chaos indicators and sensitivities."""

import numpy as np
import pytest
from conftest import equations


def test_the_spectrum_of_lorenz(isoflow):
    experiment = {
        "system": {"name": "lorenz", "indicators": ["spectrum", "lyapunov"]},
        "time": {"end": 1050, "transient": 50},
        "ensemble": {"size": 32, "values": {"x": {"normal": [1, 1]}}},
    }
    found = isoflow.run(experiment).array("quantities")
    spectrum = np.array([found[f"spectrum[{i}]"] for i in range(3)])
    assert spectrum.mean(1) == pytest.approx([0.906, 0, -14.572], abs=0.005)
    assert spectrum.sum(0) == pytest.approx(-41 / 3, abs=1e-6)
    assert (found["lyapunov"] == spectrum[0]).all()


def test_a_hamiltonian_spectrum_comes_in_pairs(isoflow):
    system = {"name": "pendulum_gravity", "indicators": ["spectrum"]}
    values = {"q1": 2.5, "q2": 2, "p1": 0, "p2": 0}
    experiment = {
        "system": system,
        "time": {"end": 3100, "transient": 100},
        "ensemble": {"values": values},
    }
    spectrum = np.array(list(isoflow.run(experiment).array("quantities")[0]))
    assert spectrum[0] > 0.05
    assert spectrum + spectrum[::-1] == pytest.approx(0, abs=0.004)


@pytest.mark.parametrize("stepper", ["dop853", "taylor"])
def test_steady_growth_does_not_overflow(isoflow, stepper):
    """Here |δ| is exp(kt), so MEGNO's mean is kt/2."""
    indicators = ["lyapunov", "megno", "fli"]
    experiment = equations(
        {"x": "k*x"}, {"k": {"list": [2, -3]}}, 1000, parameters={"k": 1}, indicators=indicators
    )
    found = isoflow.run({**experiment, "methods": [{"stepper": stepper}]}).array("quantities")
    assert [list(row) for row in found] == [
        pytest.approx(row, rel=1e-6, abs=1e-6) for row in ([2, 1000, 2000], [-3, -1500, 0])
    ]


@pytest.mark.parametrize("stepper", ["dop853", "taylor", "rodas5p"])
def test_sensitivities_across_events_timers_and_switches(isoflow, stepper):
    names = ["e", "g", "when", "level", "x", "v"]
    usual = {"e": 0.8, "g": 2, "when": 1.7, "level": 0.3, "x": 1, "v": 0.1, "y": 0}
    events = {
        "bounce": {"when": "x - level/10", "set": {"v": "-e*v + t/50"}},
        "kick": {"at": "when", "set": {"v": "v + x^2/4"}},
        "enough": {"when": "y - 1", "stop": True},
    }
    rates = {"x": "v", "v": "-g + if(x < level, 0.5, 0) - 0.1*v*abs(v)", "y": "x/2 + 0.1"}
    parameters = {name: usual[name] for name in names[:4]}
    experiment = equations(rates, {}, 10, parameters=parameters, events=events, sensitivities=names)
    rows = [usual] + [{**usual, name: usual[name] + d} for name in names for d in (1e-5, -1e-5)]
    isoflow.write(
        "\n".join(",".join(map(str, row)) for row in [usual, *(r.values() for r in rows)]),
        "near.csv",
    )
    experiment |= {
        "ensemble": {"file": "near.csv"},
        "methods": [{"stepper": stepper, "tolerance": 1e-12}],
    }
    results = isoflow.run(experiment)
    assert set(results.table("events").event) == set(events)
    final = results.array("final")
    differences = (final[1::2] - final[2::2]).T / 2e-5
    assert results.array("sensitivities")[0] == pytest.approx(differences, abs=2e-5, rel=1e-5)


def test_sensitivities_with_projection(isoflow):
    system = {
        "coordinates": ["q"],
        "momenta": ["p"],
        "parameters": {"w": 3},
        "hamiltonian": "(p^2 + w^2*q^2)/2",
        "sensitivities": ["w", "q", "p"],
    }
    experiment = {"system": system, "time": {"end": 10}, "ensemble": {"values": {"q": 1, "p": 0}}}
    results = isoflow.run(experiment)
    assert results.methods["default"]["invariants"]["H"]["max_error"] < 1e-13
    c, s = np.cos(30), np.sin(30)
    exact = np.array([[-10 * s, c, s / 3], [-s - 30 * c, -3 * s, c]])
    assert results.array("sensitivities")[0] == pytest.approx(exact, abs=1e-6)
    nystrom = isoflow.run({**experiment, "methods": [{"stepper": "rkn12", "tolerance": 1e-11}]})
    assert nystrom.array("sensitivities")[0] == pytest.approx(exact, abs=1e-7)
    orbit = {"system": {"name": "kepler", "sensitivities": ["p2"]}, "time": {"end": 1}}
    orbit["methods"] = [{"stepper": "auto", "tolerance": 1e-11}]
    assert "auto: rkn12" in isoflow.call("check", isoflow.write(orbit)).stdout
    system["indicators"] = ["megno"]
    assert "cannot carry" in isoflow.refusal({**experiment, "methods": [{"stepper": "rkn8"}]})


@pytest.mark.parametrize(
    "system",
    [
        {"name": "kepler", "sensitivities": ["p2"]},
        pytest.param({"name": "nbody", "sensitivities": ["m1"]}, marks=pytest.mark.slow),
    ],
)
def test_nystrom_steppers_carry_the_tangents_of_built_in_systems(isoflow, system):
    methods = [{"name": s, "stepper": s, "tolerance": 1e-11} for s in ("dop853", "rkn8")]
    experiment = {"system": {**system, "indicators": ["lyapunov"]}, "time": {"end": 4}}
    results = isoflow.run({**experiment, "methods": methods})
    for name in ("sensitivities", "quantities"):
        usual, ours = (np.array(results.array(name, s).tolist()) for s in ("dop853", "rkn8"))
        assert ours == pytest.approx(usual, abs=1e-7)


@pytest.mark.parametrize("forcing", ["sin(t)^30", "(t*(pi - t)/2.4)^24", "max(sin(t) - 0.9, 0)^3"])
def test_a_series_follows_a_tangent_that_starts_flat(isoflow, forcing):
    """The state shows nothing of it."""
    system = {"parameters": {"p": 0}, "sensitivities": ["p"]}
    experiment = equations({"x": f"1 + p*{forcing}"}, {}, "pi", **system)
    found = isoflow.run(experiment | {"methods": [{"stepper": "taylor"}]}).array("sensitivities")
    t = np.linspace(0, np.pi, 100_001)
    names = {"t": t, "pi": np.pi, "sin": np.sin, "max": np.maximum}
    exact = eval(forcing.replace("^", "**"), names).sum() * t[1]
    assert found[0, 0, 0] == pytest.approx(exact, rel=1e-6, abs=1e-9)
