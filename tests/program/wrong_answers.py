"""Inputs on which an integrator can report success for a wrong answer, with the right ones.

Each case is a function of `run`, which takes an experiment and gives its Results. So the same cases
serve the CPU's lanes and a GPU's threads and teams. Values are closed forms, or SciPy's at 1e-13.
"""

import numpy as np
from numpy.testing import assert_allclose

CASES = []


def case(function):
    CASES.append(function)
    return function


def typed(system, values, end, outputs=2, start=0, **method):
    return {
        "system": system,
        "time": {"start": start, "end": end, "outputs": outputs},
        "ensemble": {"values": values},
        "methods": [method],
        "save": ["initial", "final", "members", "trajectories"],
    }


def hamiltonian(energy, **more):
    return {"coordinates": ["q"], "momenta": ["p"], "hamiltonian": energy, **more}


def equations(rates, **more):
    return {"variables": list(rates), "equations": rates, **more}


def close(actual, expected, tolerance=1e-7):
    assert_allclose(np.ravel(actual), np.ravel(expected), rtol=0, atol=tolerance)


def warnings_of(results):
    return [line for line in results.process.stderr.splitlines() if "warning" in line]


def times_of(results, event):
    return results.table("events").query("event == @event").t


OSCILLATOR = {"x": "v", "v": "-x"}
BARRIER = hamiltonian("p^2/2 + exp(-q^2)")


# Projection


@case
def a_flat_energy_is_not_pushed_along_and_no_barrier_is_leapt(run):
    results = run(typed(BARRIER, {"q": -10, "p": 1}, 20))
    close(results.array("final")[0, 0], -10.27815289)
    assert not warnings_of(results)
    results = run(typed(BARRIER, {"q": {"grid": [-100, -20, 27]}, "p": 1}, 200))
    close(results.array("final")[:, 1], [-1] * 27)


@case
def a_pulse_may_change_the_energy(run):
    experiment = typed(hamiltonian("p^2/2 + q^2/2 - q*exp(-(t-50)^2)"), {"q": 1, "p": 0}, 100)
    results = run(experiment)
    kick = np.sqrt(np.pi) * np.exp(-1 / 4)
    close(
        results.array("final"), [np.cos(100) + kick * np.sin(50), kick * np.cos(50) - np.sin(100)]
    )
    assert results.methods["default"]["invariants"]["H"]["released"] == 1
    assert "invariant H was let go" in results.process.stderr


@case
def drag_ends_a_free_fall(run):
    system = equations(
        {"h": "v", "v": "-9.81 - 0.005*exp(-h/7200)*v*abs(v)"},
        invariants={"E": "v^2/2 + 9.81*h"},
        events={"ground": {"when": "h", "stop": True}},
    )
    results = run(typed(system, {"h": 6e5, "v": 0}, 1000))
    close(
        [results.array("members")["t"][0], results.array("final")[0, 1]],
        [581.78905, -44.609869],
        2e-5,
    )


@case
def round_off_in_a_rest_energy_is_left_alone(run):
    system = hamiltonian("sqrt(p^2*c^2 + c^4) + q^2/2", parameters={"c": 299792458})
    results = run(typed(system, {"q": 10, "p": 0}, 100))
    close(results.array("final")[0, 0], 10 * np.cos(100), 1e-6)
    assert not warnings_of(results)


@case
def a_tiny_component_keeps_its_digits(run):
    system = equations({"A": "-A", "B": "A"}, invariants={"mass": "A + B"})
    results = run(typed(system, {"A": 1, "B": 0}, 50, atol=1e-40))
    close(results.array("final")[0, 0] / np.exp(-50), 1)


@case
def an_angle_that_wraps_is_let_go(run):
    system = equations(OSCILLATOR, invariants={"phase": "atan2(-v, x) - t"})
    results = run(typed(system, {"x": 1, "v": 0}, 10))
    close(results.array("final"), [np.cos(10), -np.sin(10)])
    assert "invariant phase was let go" in results.process.stderr


@case
def each_member_holds_what_it_conserves(run):
    system = equations(
        {"x": "v", "v": "-x - c*v"}, parameters={"c": 0}, invariants={"E": "x^2 + v^2"}
    )
    dampings = np.array([0, 0.1, 1e-9])
    alone = run(typed(system, {"x": 1, "v": 0}, 30))
    crowd = run(typed(system, {"x": 1, "v": 0, "c": {"list": list(dampings)}}, 30))
    assert (alone.array("final")[0] == crowd.array("final")[0]).all()
    assert alone.methods["default"]["invariants"]["E"]["max_error"] < 2e-15
    assert crowd.methods["default"]["invariants"]["E"]["released"] == 2
    w = np.sqrt(1 - dampings**2 / 4)
    expected = np.exp(-15 * dampings) * (np.cos(30 * w) + dampings / (2 * w) * np.sin(30 * w))
    close(crowd.array("final")[:, 0], expected, 2e-8)


# Events


@case
def a_near_miss_within_one_step_is_found(run):
    events = {"hit": {"when": "sqrt(x^2 + b^2) - 0.02", "direction": -1}}
    system = equations({"x": "10"}, parameters={"b": 0}, events=events)
    experiment = typed(
        system, {"x": {"uniform": [-9000, -1000]}, "b": {"uniform": [0, 0.03]}}, 1000
    )
    experiment["ensemble"]["size"] = 100
    results = run(experiment)
    x, b = results.array("initial")[:, 0], results.array("parameters")[:, 0]
    assert list(results.table("events").member) == list(np.flatnonzero(b < 0.02))
    close(times_of(results, "hit"), (-x - np.sqrt(abs(0.02**2 - b**2)))[b < 0.02] / 10, 1e-9)
    assert not warnings_of(results)


@case
def thousands_of_roots_in_one_step_are_found(run):
    results = run(typed(equations({"θ": "1"}, events={"turn": "sin(θ/2)"}), {"θ": 1}, 1e4))
    close(times_of(results, "turn"), 2 * np.pi * np.arange(1, 1592) - 1)
    assert not warnings_of(results)


@case
def poles_cuts_and_gaps_are_no_roots_but_written_jumps_are(run):
    events = {
        "gap": "sqrt(x) - 0.1",
        "cut": "atan2(-v, x) - 1",
        "pole": "v/x - 1",
        "jump": "sign(x - 0.5)",
    }
    results = run(typed(equations(OSCILLATOR, events=events), {"x": 1, "v": 0}, 10))
    edge = np.arccos(0.01)
    close(times_of(results, "gap"), [edge, 2 * np.pi - edge, 2 * np.pi + edge])
    close(times_of(results, "cut"), [1, 1 + 2 * np.pi])
    close(times_of(results, "pole"), np.pi * (0.75 + np.arange(3)))
    close(times_of(results, "jump"), np.pi / 3 * np.array([1, 5, 7]))
    (warning,) = warnings_of(results)
    assert "NaN" in warning


@case
def a_tank_stops_when_it_is_empty(run):
    system = equations({"h": "-sqrt(h)"}, events={"empty": {"when": "h", "stop": True}})
    results = run(typed(system, {"h": {"list": [1, 2, 4]}}, 10))
    assert list(results.array("members")["status"]) == [1, 1, 1]
    close(times_of(results, "empty"), 2 * np.sqrt([1, 2, 4]), 1e-3)


@case
def a_launch_from_the_surface_is_no_landing(run):
    system = equations(
        {"x": "u", "y": "v", "u": "-x/r^3", "v": "-y/r^3"},
        parameters={"a": 0},
        define={"r": "sqrt(x^2 + y^2)"},
        events={"landing": {"when": "r - 1", "stop": True}},
    )
    values = {"a": {"grid": [0, 6, 40]}, "x": "cos(a)", "y": "sin(a)", "u": "x/2", "v": "y/2"}
    close(run(typed(system, values, 5)).array("members")["t"], [1.1958123] * 40, 1e-6)


# Jumps


@case
def doses_are_right_at_any_tolerance(run):
    system = equations({"A": "if(t - 24*floor(t/24) < 0.5, 100, 0) - 0.1*A"})
    times = np.array([*range(1, 240, 24), 240])
    since = times[:, None] - 24 * np.arange(10) - 0.5
    expected = (1000 * (1 - np.exp(-0.05)) * np.exp(-0.1 * since) * (since > 0)).sum(axis=1)
    for tolerance in (1e-3, 1e-9, 1e-13):
        results = run(typed(system, {"A": 0}, 240, times.tolist(), tolerance=tolerance))
        close(results.array("trajectories"), expected, 300 * tolerance)
        assert not warnings_of(results)


@case
def dry_friction_sticks(run):
    results = run(typed(equations({"x": "v", "v": "-x - 0.1*sign(v)"}), {"x": 1.05, "v": 0}, 20))
    (member,) = results.array("members")
    close(
        [member["status"], member["t"], results.array("final")[0, 0]], [7, 5 * np.pi, -0.05], 1e-6
    )
    assert member["accepted"] + member["rejected"] < 500
    assert "chattering" in results.process.stderr


@case
def kinks_and_contacts_keep_their_energy(run):
    # The second force is undefined past its switch, were that frozen.
    system = hamiltonian("p^2/2 + a*abs(q) + (1 - a)*max(q, 0)^2.5", parameters={"a": 1})
    results = run(typed(system, {"q": -1, "p": "1 - a", "a": {"list": [1, 0]}}, 9 * 2**0.5))
    close(results.array("final")[0], [0, 2**0.5], 1e-11)
    close(results.array("final")[1, 1], -1)
    assert not warnings_of(results)


# Scales


@case
def time_keeps_its_digits_in_single_precision(run):
    experiment = typed(
        equations({"y": "cos(t)"}), {"y": 0}, 1e9 + 1, start=1e9, precision="single", tolerance=1e-6
    )
    close(run(experiment).array("final"), np.sin(1e9 + 1) - np.sin(1e9), 1e-5)


@case
def derivatives_are_finite_where_the_true_ones_are(run):
    results = run(typed(hamiltonian("p^2/2 - 1/(1 + exp((q - 5)/0.5))"), {"q": 0, "p": 2}, 400))
    close([results.array("members")["status"][0], results.array("final")[0, 1]], [0, 1.4142457])
    plummer = {
        "coordinates": ["x", "y"],
        "momenta": ["px", "py"],
        "define": {"r": "sqrt(x^2 + y^2)"},
        "hamiltonian": "(px^2 + py^2)/2 - 1/sqrt(r^2 + 1)",
    }
    results = run(typed(plummer, {"x": 0, "y": 0, "px": 1e-4, "py": 0}, 1, tolerance=1e-13))
    close(results.array("final")[0, 0], 1e-4 * np.sin(1), 1e-11)
