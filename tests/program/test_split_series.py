"""A series whose high terms are in single precision must do as well as one in double."""

import numpy as np
import pytest
from conftest import equations
from test_steppers import ellipse

SPRING = {"x": "v", "v": "-x"}
ORBIT = {"x": "u", "y": "v", "u": "-mu*x/(x^2 + y^2)^1.5", "v": "-mu*y/(x^2 + y^2)^1.5"}
SLOW = pytest.mark.slow


def both(digits, **more):
    common = {"stepper": "taylor", "tolerance": 10.0**-digits, **more}
    return [{**common, "name": str(split), "split": split} for split in (True, False)]


def assert_as_good(results, exact, name="final", floor=0.0):
    assert 3 <= results.methods["True"]["double_terms"] < results.methods["True"]["order"]
    assert "double_terms" not in results.methods["False"]
    split, double = (
        np.median(abs(results.array(name, m) / exact[1] - exact[0])) for m in ("True", "False")
    )
    assert split < 2 * double + floor
    steps = [results.methods[m]["steps"]["accepted"] for m in ("True", "False")]
    assert steps[0] < 1.1 * steps[1]


def orbits(isoflow, eccentricities, periods, length=1.0, mu=1.0):
    speed = np.sqrt(mu / length)
    units = np.array([length, length, speed, speed])
    np.save(isoflow.folder / "starts.npy", [ellipse(e, 0.0) * units for e in eccentricities])
    experiment = equations(ORBIT, {}, periods * 2 * np.pi * length / speed, parameters={"mu": mu})
    exact = np.array([ellipse(e, periods * 2 * np.pi % (2 * np.pi)) for e in eccentricities])
    return {**experiment, "ensemble": {"file": "starts.npy"}}, (exact, units)


@pytest.mark.parametrize(
    "digits", [7, 12, *(pytest.param(d, marks=SLOW) for d in (4, 5, 6, 8, 9, 10, 11, 13, 14, 15))]
)
def test_a_spring_over_a_long_run(isoflow, digits):
    """Its terms fall the latest, and its equal steps all round the same way."""
    values = {"x": {"uniform": [0.5, 1]}, "v": {"uniform": [0, 1]}}
    experiment = equations(SPRING, values, 3000) | {"methods": both(digits, order=20)}
    experiment["ensemble"]["size"], experiment["save"] = 64, ["initial", "final"]
    results = isoflow.run(experiment)
    turn = np.array([[np.cos(3000), -np.sin(3000)], [np.sin(3000), np.cos(3000)]])
    assert_as_good(results, (results.array("initial") @ turn, 1), floor=2e-14)


@pytest.mark.parametrize("digits", [9, *(pytest.param(d, marks=SLOW) for d in (6, 12, 15))])
@pytest.mark.parametrize("units", [(1, 1), (1.496e11, 1.327e20), (5.3e-11, 253.0)])
def test_close_encounters_in_any_units(isoflow, digits, units):
    experiment, exact = orbits(isoflow, 1 - np.geomspace(1e-4, 0.5, 40), 3.25, *units)
    methods = both(digits, order=16, atol=list(exact[1] * 10.0**-digits))
    assert_as_good(isoflow.run({**experiment, "methods": methods}), exact, floor=1e-11)


def test_members_that_leave_the_range_change_no_other(isoflow):
    starts = np.c_[10.0 ** np.tile([0, 60, 0, -60, 0, 0, 25, -35], 16), np.zeros(128)]
    growing = equations({"x": "v + x", "v": "v - x"}, {}, 100, 5)
    method = {"stepper": "taylor", "order": 16, "split": True, "rtol": 1e-9, "atol": 1e-90}
    growing |= {"ensemble": {"file": "starts.npy"}, "methods": [method]}
    np.save(isoflow.folder / "starts.npy", starts)
    together = isoflow.run(growing, "--strict").array("trajectories")
    t = np.linspace(0, 100, 5)
    exact = np.c_[np.cos(t), -np.sin(t)]
    assert abs(together / (starts[:, :1] * np.exp(t))[..., None] - exact).max() < 1e-6
    growing["methods"] = [{**method, "atol": 1e-9}]
    together = isoflow.run(growing).array("trajectories")
    np.save(isoflow.folder / "starts.npy", starts[:1])
    assert (isoflow.run(growing).array("trajectories")[0] == together[2]).all()


def test_outputs_peaks_and_events_see_the_whole_series(isoflow):
    features = {"events": {"down": "x - 0.5"}, "summaries": {"top": {"max": "v"}}}
    experiment = equations(SPRING, {"x": 1}, 20, 41, **features)
    results = isoflow.run({**experiment, "methods": both(10)[:1]})
    path = results.array("trajectories", "True")[0, :, 0]
    assert path == pytest.approx(np.cos(np.linspace(0, 20, 41)), abs=1e-8)
    assert results.array("quantities", "True")["top"] == pytest.approx(1, abs=1e-8)
    assert np.cos(results.table("events", "True").t.to_numpy()) == pytest.approx(0.5, abs=1e-8)


def test_it_is_used_where_it_pays(isoflow):
    def plan(system="lorenz", **method):
        experiment = {"system": system, "time": {"end": 1}, "methods": [method]}
        return isoflow.call("check", isoflow.write(experiment)).stdout

    assert "terms in double" in plan(stepper="auto", tolerance=1e-6)
    assert "terms in double" not in plan(stepper="taylor", tolerance=1e-6, max_step=0.01)
    searched = {"name": "lorenz", "events": {"top": "z - 20"}}
    assert "terms in double" not in plan(searched, stepper="taylor", tolerance=1e-6)
    refused = equations(SPRING, {}, 1) | {"methods": [{"split": True}]}
    assert "only for the steppers taylor and auto" in isoflow.refusal(refused)


def test_a_long_series_is_tabled(isoflow):
    rates = {"x": " + ".join(f"cos({k}*t/100)/(2 + sin({k}*t/100))*{k}/100" for k in range(1, 101))}
    rates["y"] = "if(t < 1, y^2, -y*t)"
    experiment = equations(rates, {"y": 0.5}, 2) | {"methods": [{"stepper": "taylor", "order": 12}]}
    exact = [np.log(1 + np.sin(np.arange(1, 101) / 50) / 2).sum(), np.exp(-1.5)]
    assert isoflow.run(experiment).array("final")[0] == pytest.approx(exact, abs=1e-7)
