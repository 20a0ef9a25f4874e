"""Events that act, timers, summaries, members' own times, and tables."""

import numpy as np
import pytest
from conftest import equations
from scipy.interpolate import CubicSpline
from scipy.stats import binomtest

OSCILLATOR = {"x": "v", "v": "-w^2*x"}


def ball(end, outputs=2, **starts):
    events = {"bounce": {"when": "x", "set": {"v": "-e*v"}}}
    system = {"parameters": {"e": 0.8}, "events": events, "invariants": {"E": "v^2/2 + 2*x"}}
    return equations({"x": "v", "v": "-2"}, {"x": 1, **starts}, end, outputs, **system)


def test_a_ball_bounces_and_comes_to_rest(isoflow):
    experiment = ball(20, [0.5, 1, 2], e={"list": [0.8, 0, 1]})
    experiment["methods"] = [
        {"name": "a"},
        {"name": "b", "stepper": "taylor", "precision": "single", "tolerance": 1e-6},
    ]
    results = isoflow.run(experiment)
    for name, error in (("a", 1e-9), ("b", 1e-4)):
        members = results.array("members", name)
        assert list(members["status"]) == [7, 7, 0]
        assert members["t"] == pytest.approx([9, 1, 20], abs=100 * error**0.7)
        assert results.array("final", name)[:, 0].min() > -error
        bounces = results.table("events", name).query("member == 0")[:3]
        assert list(bounces.t) == pytest.approx([1, 2.6, 3.88], abs=error)
        assert list(bounces.v) == pytest.approx([-2, -1.6, -1.28], abs=error)
        assert results.methods[name]["invariants"]["E"]["max_error"] < error
    assert results.array("trajectories", "a")[0, :, 1] == pytest.approx([-1, 1.6, -0.4])


def test_timers(isoflow):
    events = {
        "tick": {"every": 0.1, "from": "first", "until": 0.7, "set": {"n": "n + 1"}},
        "swap": {"at": [0, 0.5, "first", 1, 7], "set": {"a": "b", "b": "a + 10"}},
        "odd": {"every": 0.25, "only_if": "t > 0.3", "stop": 3},
        "late": {"when": "t - 0.45", "only_if": "first > 0.4", "set": {"n": "n + 100"}},
    }
    summaries = {"ticks": {"count": "tick"}, "when": {"first": "late"}}
    starts = {"b": 1, "first": {"list": [0, 0.5, 0.9]}}
    rates = dict.fromkeys("nab", "0")
    experiment = equations(
        rates, starts, 1, 11, parameters={"first": 0}, events=events, summaries=summaries
    )
    experiment["methods"] = [{"name": "a"}, {"name": "b", "stepper": "rk4", "step": 0.13}]
    results = isoflow.run(experiment)
    for name in "ab":
        paths = results.array("trajectories", name)
        assert list(paths[0, :, 0]) == [1, 2, 3, 4, 5, 6, 7, 8, 8, 8, 8]
        assert list(paths[1, :, 0]) == [0] * 5 + [101, 102, 103, 103, 103, 103]
        assert list(paths[0, [0, 4, 5, 10], 1]) == [10, 10, 11, 20]
        assert list(results.array("final", name)[:, 1]) == [20] * 3
        assert list(results.array("members", name)["status"]) == [1] * 3
        found = results.array("quantities", name)
        assert list(found["ticks"]) == [8, 3, 0]
        assert found["when"] == pytest.approx([np.nan, 0.45, 0.45], nan_ok=True)
        log = results.table("events", name).query("member == 1 and event == 'tick'")
        assert list(log.n) == [100, 101, 102]
    late = results.methods["a"]["event_counts"]["late"]
    assert (late["count"], late["members"], late["fraction"]) == (2, 2, 2 / 3)
    assert late["interval"] == pytest.approx(binomtest(2, 3).proportion_ci(method="wilson"))

    experiment["time"] = {"start": 1, "end": 0, "outputs": 2}
    backwards = (
        isoflow.run(experiment).table("events", "a").query("member == 1 and event == 'tick'")
    )
    assert list(backwards.t) == pytest.approx([0.7, 0.6, 0.5])


def test_an_action_that_gives_nan_fails_its_member_alone(isoflow):
    results = isoflow.run(ball(1.5, e={"list": [1e308, 0.5]}))
    assert list(results.array("members")["status"]) == [5, 0]
    assert np.isfinite(results.array("final")).all()


@pytest.mark.parametrize(
    "method",
    [
        {},
        {"stepper": "taylor"},
        {"stepper": "rkn12"},
        {"stepper": "suzuki8", "step": 0.05},
        {"stepper": "rodas5p"},
    ],
    ids=lambda method: method.get("stepper", "dop853"),
)
def test_summaries_are_as_accurate_as_the_steps(isoflow, method):
    summaries = {
        "range": "high - low",
        "high": {"max": "x"},
        "low": {"min": "x"},
        "when": {"time_of_max": "x*exp(-t)"},
        "fast": {"max": "sin(40*t)*t"},
        "power": {"mean": "v^2"},
        "above": {"integral": "x > 0"},
    }
    w = np.linspace(1, 2, 21)
    experiment = equations(
        OSCILLATOR,
        {"v": "w", "w": {"list": list(w)}},
        "1 + 4*pi/w",
        parameters={"w": 1},
        summaries=summaries,
    )
    experiment["time"]["transient"] = 1
    found = isoflow.run({**experiment, "methods": [method]}).array("quantities")
    assert found["range"] == pytest.approx(2, abs=2e-7)
    assert found["power"] == pytest.approx(w**2 / 2, rel=2e-7)
    assert found["above"] == pytest.approx(2 * np.pi / w, rel=2e-7)
    assert found["when"] == pytest.approx(1)
    for own, end in zip(found, 1 + 4 * np.pi / w, strict=True):
        t = np.linspace(end - 0.2, end, 400_001)
        assert own["fast"] == pytest.approx((np.sin(40 * t) * t).max(), abs=1e-8)


@pytest.mark.parametrize("stepper", ["dop853", "taylor"])
def test_peaks_of_variables_do_not_depend_on_neighbours_or_outputs(isoflow, stepper):
    summaries = {"peak": {"max": "x"}, "when": {"time_of_max": "x"}, "dip": {"min": "x"}}
    starts = {"v": 1, "w": {"grid": [0.5, 9, 200]}}
    experiment = equations(
        {"x": "v", "v": "-(w^2 + 0.01)*x - 0.2*v"},
        starts,
        20,
        parameters={"w": 1},
        summaries=summaries,
    )
    experiment["methods"] = [{"stepper": stepper}]
    results = isoflow.run(experiment)
    found, w = results.array("quantities"), np.linspace(0.5, 9, 200)
    when = np.arctan(10 * w) / w
    peak = np.exp(-0.1 * when) * np.sin(w * when) / w
    assert found["when"] == pytest.approx(when, abs=1e-7)
    assert found["peak"] == pytest.approx(peak, abs=1e-8)
    assert found["dip"] == pytest.approx(-peak * np.exp(-0.1 * np.pi / w), abs=1e-8)
    assert isoflow.run(experiment, "--chunk=64", "--threads=1").bits() == results.bits()
    dense = isoflow.run(experiment, "--set=time.outputs=100")
    assert dense.array("quantities").tobytes() == found.tobytes()


def test_members_with_spans_of_their_own(isoflow):
    experiment = equations(
        {"x": "2*t"}, {"x": "a^2"}, "b", 3, observables={"now": "t"}, parameters={"a": 0, "b": 0}
    )
    experiment["time"]["start"] = "a"
    isoflow.write("a,b\n0,2\n3,1\n1.5,1.5\nnan,1\n", "spans.csv")
    experiment["ensemble"]["file"] = "spans.csv"
    results = isoflow.run(experiment)
    expected = np.array([[0, 1, 4], [9, 4, 1], [2.25] * 3, [np.nan] * 3])
    assert results.array("trajectories")[..., 0] == pytest.approx(expected, nan_ok=True)
    assert list(results.array("members")["status"]) == [0, 0, 0, 2]
    assert results.table("statistics").query("quantity == 'now'")["mean"].tolist() == pytest.approx(
        [1.5] * 3
    )

    listed = isoflow.run(experiment, "--set=time.outputs=[0, 1.5, 2, 2.5]").array("trajectories")
    expected = np.array(
        [[0, 2.25, 4, np.nan], [np.nan, 2.25, 4, 6.25], [np.nan, 2.25, np.nan, np.nan]]
    )
    assert listed[:3, :, 0] == pytest.approx(expected, nan_ok=True)


def test_tables(isoflow):
    x, y = np.array([0, 0.3, 1, 1.001, 2.5, 4]), np.array([1.0, 3, -2, -2.01, 0.5, 1])
    np.savetxt(isoflow.folder / "air.csv", np.c_[x, y], delimiter=";", header="day;heat")
    table = {"file": "air.csv", "x": "day", "y": "heat"}
    tables = {
        "steps": {**table, "interpolation": "previous", "outside": "hold"},
        "lines": {**table, "outside": "periodic"},
        "curve": {**table, "interpolation": "cubic"},
        "loop": {**table, "interpolation": "cubic", "outside": "periodic"},
    }
    rates = {"a": "steps(t - 1)", "b": "lines(t)", "c": "curve(s)", "d": "loop(t)", "s": "k"}
    experiment = equations(
        rates,
        {"k": {"list": [0.5, 1]}},
        8,
        tables=tables,
        parameters={"k": 1},
        observables={"seen": "lines(t + 0.15)"},
    )
    experiment["methods"] = [{"name": "default"}, {"name": "series", "stepper": "taylor"}]
    results = isoflow.run(experiment, "--set=time.end=7.9")
    loop = CubicSpline(x, y, bc_type="periodic")
    lines = 2 * np.trapezoid(y, x) - 0.1 * (1 + np.interp(3.9, x, y)) / 2
    expected = [
        1 + np.diff(x) @ y[:-1] + 2.9,
        lines,
        2 * CubicSpline(x, y).integrate(0, 3.95),
        float(loop.integrate(0, 7.9)),
        3.95,
    ]
    for name in results.methods:
        assert results.array("final", name)[0] == pytest.approx(expected, abs=1e-8)
        assert results.array("quantities", name)["seen"][0] == pytest.approx(4 / 3)
        left = results.array("members", name)[1]
        assert (left["status"], left["t"]) == (5, pytest.approx(4))

    isoflow.write("day,heat\n0,2\n9,2\n", "air.csv")
    arguments = ["run", "experiment.json", "--set=time.end=7.9", "-o", results.folder, "--resume"]
    assert "a table in system.tables is different" in isoflow.call(*arguments, status=2).stderr
    fresh = isoflow.run(experiment)
    assert "compiling" not in fresh.process.stderr
    assert fresh.array("final")[0] == pytest.approx([16] * 4 + [4])


def test_a_built_in_system_takes_them_all(isoflow):
    system = {
        "name": "kepler",
        "tables": {"gain": {"x": [0, 10], "y": [1, 1.2]}},
        "events": {"burn": {"at": "2*pi", "set": {"p2": "p2*gain(5)"}}},
        "summaries": {"farthest": {"max": "hypot(q1, q2)"}, "north": {"integral": "q2 > 0"}},
    }
    period = 2 * np.pi / 0.79**1.5
    results = isoflow.run(
        {"system": system, "time": {"end": 2 * np.pi + period}, "ensemble": {"values": {"e": 0}}}
    )
    assert list(results.array("quantities")[0]) == pytest.approx(
        [2 / 0.79 - 1, np.pi + period / 2], abs=1e-6
    )
    assert results.methods["default"]["invariants"]["H"]["max_error"] < 1e-13


@pytest.mark.parametrize(
    ("more", "message"),
    [
        (
            {"events": {"e": {"at": 1, "set": {"y": 0}}}},
            "events.e.set.y: the key must be a variable",
        ),
        ({"events": {"e": {"every": 0}}}, "events.e.every: 0 must be positive"),
        ({"events": {"e": {"every": "x"}}}, "may use parameters, but not t or the variables"),
        ({"events": {"e": {"when": "x", "at": 1}}}, "only one of when, at and every"),
        ({"events": {"e": {"when": "x", "stop": 0}}}, "whole number from 1"),
        ({"summaries": {"n": {"count": "e"}}}, "is not a known event"),
        ({"summaries": {"x": {"max": "x"}}}, "already have a quantity"),
        ({"summaries": {"a": "b", "b": "a"}}, "in a circle"),
        ({"tables": {"f": {"x": [0, 2, 1], "y": [0, 0, 0]}}}, "must be sorted"),
        ({"tables": {"f": {"x": [0, 1, 1], "y": [0, 0, 0]}}}, "none repeated"),
        ({"tables": {"f": {"x": [0, 1], "y": [0, 0]}}, "equations": {"x": "f(t)"}}, "need it at 2"),
        ({"indicators": ["chaos"]}, "is not a known indicator"),
        ({"sensitivities": ["k"]}, "is no variable or parameter"),
    ],
)
def test_bad_input(isoflow, more, message):
    assert message in isoflow.refusal(equations({"x": "1"}, {}, 2, **more))
