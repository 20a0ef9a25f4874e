"""Pulses that a step could pass over, things that happen together, and edges of domains.

Each case is a function of `run`, as in wrong_answers.py. Values are closed forms, or SciPy's with
small steps.
"""

import os

import numpy as np
from scipy.integrate import quad
from scipy.special import gamma, lambertw
from wrong_answers import close, equations, typed, warnings_of

CASES = []
EVERY_STEPPER = ("dop853", "taylor", "rodas5p", "verner9", "rk45")


def case(function):
    CASES.append(function)
    return function


def with_steppers(run, experiment, *routine, quiet=True):
    """Yields a function that gives each stepper's arrays by name."""
    steppers = EVERY_STEPPER if os.environ.get("ISOFLOW_EVERY_CASE") else routine
    (method,) = experiment["methods"]
    methods = [{**method, "name": name, "stepper": name} for name in steppers]
    results = run({**experiment, "methods": methods, "save": [*experiment["save"], "quantities"]})
    assert not (quiet and warnings_of(results)), results.process.stderr
    for stepper in steppers:
        yield lambda name, stepper=stepper: results.array(name, stepper)


# A step passes over something

PULSES = {
    "1/(1 + u^8)": np.pi / 4 / np.sin(np.pi / 8),
    "exp(-abs(u)^3)": 2 * gamma(4 / 3),
    "tanh(u + 1) - tanh(u - 1)": 4,
    "1 - tanh(u^2)": quad(lambda u: 1 - np.tanh(u * u), -9, 9)[0],
    "(1 + u^2)^-4": 5 * np.pi / 16,
    "1/cosh(u)": np.pi,
    "max(0, 1 - u^2)^2": 16 / 15,
    "if(u > 0, exp(-u) - exp(-2*u), 0)": 0.5,
}


@case
def no_pulse_in_time_or_in_the_state_is_passed_over(run):
    # Each has a run of members to itself, or it would slow the steps down for the others.
    rate = "".join(f"if(k == {k}, {pulse}, " for k, pulse in enumerate(PULSES)) + "0"
    for clock in ("t", "x"):
        system = equations(
            {"x": "1", "y": f"{rate}{')' * len(PULSES)}/w"},
            parameters={"k": 0, "w": 1},
            define={"u": f"({clock} - 513.7)/w"},
        )
        values = {"x": 0, "y": 0, "w": {"list": [0.1, 1e-3]}, "k": {"list": [*range(len(PULSES))]}}
        experiment = typed(system, values, 1000, atol=1e-9)
        for array in with_steppers(run, experiment, "dop853", "taylor"):
            close(array("final")[:, 1], [*PULSES.values()] * 2, 2e-6)


@case
def soft_corners_make_pulses(run):
    forms = ["u/sinh(u)", "atan2(1, u^2)^3", "(sqrt(1 + u^4) - u^2)^3"]
    shapes = [
        lambda u: u / np.sinh(u),
        lambda u: np.arctan2(1, u**2) ** 3,
        lambda u: (np.sqrt(1 + u**4) - u**2) ** 3,
    ]
    rates = {
        f"y{i}": form.replace("u", f"(100*t - {20001 * (i + 1)})") for i, form in enumerate(forms)
    }
    experiment = typed(equations(rates), dict.fromkeys(rates, 0), 1000, atol=1e-11)
    for array in with_steppers(run, experiment, "dop853"):
        close(100 * array("final"), [2 * quad(shape, 0, 100)[0] for shape in shapes], 2e-6)


@case
def a_root_of_a_clamp_is_a_pulse_too(run):
    rates = {
        "a": "max(0, 1 - u^2)^2.5/w",
        "b": "if(abs(u - 50) < 1, sqrt(1 - (u - 50)^2), 0)/w",
        "c": "acos(min(1, (u + 50)^2))/w",
    }
    system = equations(rates, parameters={"w": 1}, define={"u": "(t - 513.7)/w"})
    experiment = typed(system, {"a": 0, "b": 0, "c": 0, "w": {"list": [1, 1e-2]}}, 1000, atol=1e-9)
    areas = [5 * np.pi / 16, np.pi / 2, 2 * quad(lambda u: np.arccos(u * u), 0, 1)[0]]
    for array in with_steppers(run, experiment, "dop853", "taylor"):
        close(array("final"), [areas] * 2, 2e-6)


@case
def trains_of_pulses_are_all_there(run):
    forms = {
        "sin(t/4)^400": (80 * np.pi, 10.020248),
        "max(0, sin(2*pi*t/24))^1.3": (240, 70.179154),
        "if(z > 0, 1e-5*z^0.244*exp(-0.267/z), 0)": (864000, -np.log(0.06345743)),
    }
    for rate, (end, expected) in forms.items():
        system = equations({"y": rate}, define={"z": "0.3 - 0.6*cos(2*pi*t/86400)"})
        for array in with_steppers(run, typed(system, {"y": 0}, end), "taylor"):
            close(array("final") / expected, 1, 3e-7)


@case
def a_peak_is_found_in_a_step_of_a_hundred_periods(run):
    system = equations({"a": "0.02 - 0.01*a"}, summaries={"top": {"max": "a*sin(2*pi*t)"}})
    for array in with_steppers(run, typed(system, {"a": 1}, 100), "taylor"):
        close(array("quantities")["top"], 1.6293512)


@case
def a_pole_is_not_crossed_unless_it_is_removable(run):
    growth = equations({"X": "0.5*X*S/(K + S)", "S": "-X*S/(K + S)"}, parameters={"K": 1e-4})
    experiment = typed(growth, {"X": 0.1, "S": 20}, 12, tolerance=1e-6)
    for array in with_steppers(run, experiment, "dop853", "rodas5p", quiet=False):
        close(array("final"), [10.1, 0], 1e-4)
    system = equations({"y": "sin(t - a)/(t - b)"}, parameters={"a": 5.1, "b": 5.1})
    results = run(typed(system, {"y": 0, "a": {"list": [5.1, 5.2]}}, 10))
    close(results.array("final")[0], quad(lambda t: np.sinc((t - 5.1) / np.pi), 0, 10)[0])
    assert list(results.array("members")["status"] > 1) == [False, True]
    assert results.array("members")["accepted"][0] < 40


@case
def no_search_depends_on_the_span(run):
    events = {"ground": {"when": "h", "direction": -1, "set": {"v": "-v"}, "stop": 100}}
    system = equations({"h": "v", "v": "-9.81"}, events=events)
    values = {"h": {"list": [0, -1e-6]}, "v": 0.01}
    for array in with_steppers(run, typed(system, values, 1e12), "taylor"):
        speeds = np.sqrt(1e-4 - 2 * 9.81 * np.array([0, 1e-6]))
        close(array("members")["t"], (0.01 + 199 * speeds) / 9.81, 1e-9)


@case
def two_hundred_windows_are_all_met(run):
    rate = " + ".join(f"if(t > {k} and t < {k} + 0.1, 10, 0)" for k in range(200))
    for array in with_steppers(run, typed(equations({"y": rate}), {"y": 0}, 200), "dop853"):
        close(array("final"), 200, 1e-9)


@case
def fixed_steps_warn_of_a_pulse(run):
    system = equations({"y": "1/(1 + ((t - 5.05)/w)^8)"}, parameters={"w": 1})
    results = run(typed(system, {"y": 0, "w": {"list": [1, 1e-3]}}, 10, stepper="rk4", step=0.07))
    (warning,) = warnings_of(results)
    assert "for 1 member, a fixed step passed over" in warning


# Things that happen together


@case
def each_wall_of_a_corner_acts_once(run):
    events = {
        "side": {"when": "x^2 - 1", "set": {"u": "-u"}},
        "top": {"when": "y^2 - 1", "set": {"w": "-w"}},
    }
    system = equations({"x": "u", "y": "w", "u": "0", "w": "0"}, events=events)
    speeds = np.array([1 / 3, 1 / 7, 1, 3 / 5])
    values = {"x": 0, "y": 0, "u": 1, "w": {"list": list(speeds)}}
    for array in with_steppers(run, typed(system, values, 100.5), "taylor", "dop853"):
        folded = 2 / np.pi * np.arcsin(np.sin(np.pi / 2 * 100.5 * speeds))
        close(array("final")[:, :2].T, [[0.5] * 4, folded], 1e-9)


@case
def switches_that_coincide_each_shift_the_tangents(run):
    system = equations(
        {"a": "f(t) + if(t < D, 2, 0) - 0.1*a"},
        parameters={"D": 3},
        tables={"f": {"x": [0, 3, 5], "y": [0, 1, 0], "interpolation": "previous"}},
        sensitivities=["D"],
    )
    for array in with_steppers(run, typed(system, {"a": 0}, 5), "dop853"):
        close(array("sensitivities"), 2 * np.exp(-0.2))


@case
def identical_neurons_have_an_exponent_of_zero(run):
    events = {name: {"when": f"{name} - 1", "direction": 1, "set": {name: 0}} for name in "uv"}
    system = equations({"u": "2 - u", "v": "2 - v"}, events=events, indicators=["lyapunov"])
    for array in with_steppers(run, typed(system, {"u": 0, "v": 0}, 100.2 * np.log(2)), "dop853"):
        close(array("quantities")["lyapunov"], -0.2 / 100.2, 1e-7)


@case
def no_derivative_is_claimed_where_the_order_matters(run):
    system = equations(
        {"a": "if(t < D, 1, 0)*if(t < E, 1, 0)"}, parameters={"D": 3, "E": 3}, sensitivities=["D"]
    )
    results = run(typed(system, {"a": 0, "E": {"list": [3, 4, 2]}}, 5))
    close(results.array("sensitivities")[1:], [1, 0])
    (warning,) = warnings_of(results)
    assert "for 1 member, events or switches came together" in warning


@case
def times_that_differ_by_rounding_are_the_same(run):
    times = [0, 0.3, 0.6, 0.9, 1.2, 1.5, 1.8]
    system = equations(
        {"a": "0", "b": "0", "c": "0"},
        tables={"f": {"x": times, "y": [1, 0, 0, 10, 0, 0, 100], "interpolation": "previous"}},
        events={
            "dose": {"every": 0.3, "set": {"a": "a + f(t)"}},
            "late": {"every": 0.3, "only_if": "t >= 0.9 and t != 1.2", "set": {"b": "b + 1"}},
            "count": {"every": 0.1, "until": 0.7, "set": {"c": "c + 1"}},
        },
    )
    outputs = [*np.linspace(0, 0.7, 8), 1.8]
    values = {"a": 0, "b": 0, "c": 0}
    for array in with_steppers(run, typed(system, values, 1.8, outputs), "dop853"):
        close(array("final")[0, :2], [111, 3], 0)
        close(array("trajectories")[0, :8, 2], range(1, 9), 0)


@case
def a_set_fires_an_event_only_if_asked(run):
    events = {"dose": {"every": 1, "set": {"a": "a + 1"}}}
    limit = {"when": "a - 3", "direction": 1, "stop": True}
    for keys, end, warns in (({}, 10, True), ({"on_jump": True}, 3, False)):
        system = equations({"a": "-0.1*a"}, events=events | {"limit": limit | keys})
        results = run(typed(system, {"a": 0}, 10))
        close(results.array("members")["t"], end)
        assert ["on_jump" in warning for warning in warnings_of(results)] == [True] * warns


@case
def a_start_on_the_surface_fires_an_event_only_if_asked(run):
    bounce = {"when": "x", "direction": -1, "set": {"v": "-v"}}
    for keys, height, warns in (({}, -2.72625, True), ({"at_start": True}, 0.27375, False)):
        system = equations({"x": "v", "v": "-9.81"}, events={"bounce": bounce | keys})
        results = run(typed(system, {"x": 0, "v": {"list": [-3, 3]}}, 0.5))
        close(results.array("final")[:, 0], [height, 0.27375])
        assert ["1 member, the start" in line for line in warnings_of(results)] == [True] * warns


# Edges and scales


@case
def a_sensitivity_has_a_tolerance_of_its_own(run):
    system = equations(
        {"x": "v", "v": "(F - 2e11*x - 1e8*v)/2e9"}, parameters={"F": 0}, sensitivities=["F"]
    )
    experiment = typed(system, {"x": 0, "v": 0, "F": {"list": [0, 1e11]}}, 20)
    for array in with_steppers(run, experiment, "dop853"):
        close(array("sensitivities")[:, 0] * 1e12, [3.5308076] * 2, 2e-6)


@case
def an_infinite_slope_fails_no_member(run):
    system = equations({"h": "1 - sqrt(h)", "c": "1 - max(c, 0)^0.7"})
    for array in with_steppers(run, typed(system, {"h": 0, "c": 0}, 5), "rodas5p"):
        close(array("final")[0, 0], (1 + lambertw(-np.exp(-3.5)).real) ** 2)


@case
def a_solution_may_rest_on_the_edge_of_its_domain(run):
    system = equations(
        {"h": "-sqrt(h)", "g": "sqrt(1 - g)", "x": "-f(x)"},
        tables={"f": {"x": [0, 1, 2], "y": [0, 1, 4]}},
    )
    for array in with_steppers(run, typed(system, {"h": 1, "g": 0.5, "x": 2}, 100), "dop853"):
        close(array("final"), [0, 1, 0], 1e-8)


@case
def a_branch_may_be_infinite_beyond_its_switch(run):
    system = equations({"y": "if(abs(t - 5) < 1, exp(-1/(1 - (t - 5)^2)), 0)"})
    for array in with_steppers(run, typed(system, {"y": 0}, 10), "dop853"):
        close(array("final"), 0.44399382)


@case
def two_tanks_come_level_and_stay(run):
    system = equations({"a": "-q", "b": "q"}, define={"q": "sign(a - b)*sqrt(abs(a - b))"})
    experiment = typed(system, {"a": 1, "b": 0}, 5, max_steps=2000)
    for array in with_steppers(run, experiment, "dop853"):
        close(array("final"), [0.5, 0.5], 1e-8)
