"""Constraints and mass matrices, against closed forms and published values.

The amplifier and the car axis are from the Test Set for IVP Solvers (Mazzia and Magherini, 2008).
"""

import conftest  # noqa: F401  (it puts the built package on the path)
import numpy as np
import pytest
from isoflow import InputError, IsoflowWarning, Solver, run, trace
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from scipy.special import ellipj, ellipk


def constrained(rates, constraints, starts, end, outputs=2, tolerance=1e-10, **system):
    return {
        "system": {"variables": list(starts), "equations": rates, "constraints": constraints}
        | system,
        "time": {"end": end, "outputs": outputs},
        "ensemble": {"values": starts},
        "methods": [{"tolerance": tolerance}],
    }


def test_robertson():
    def rates(t, y):
        a, b, c = y
        return [-0.04 * a + 1e4 * b * c, 0.04 * a - 1e4 * b * c - 3e7 * b**2, 3e7 * b**2]

    system = trace(lambda t, y: [*rates(t, y)[:2], sum(y) - 1], ["a", "b", "c"], constraints=["c"])
    times = [0, 0.4, 40, 4e3, 4e5]
    experiment = {"system": system, "time": {"end": 4e5, "outputs": times}}
    experiment["methods"] = [{"rtol": 1e-9, "atol": 1e-13}]
    path = Solver(experiment)({"a": 1, "b": 0, "c": 0.7}).trajectories[0]
    theirs = solve_ivp(rates, (0, 4e5), [1, 0, 0], "Radau", times, rtol=1e-11, atol=1e-15).y.T
    assert path == pytest.approx(theirs, rel=1e-7, abs=1e-15)


def test_outputs_events_peaks_and_sensitivities_see_the_constraint():
    system = {"parameters": {"k": 1}, "sensitivities": ["k"]}
    system["events"] = {"low": {"when": "z - 0.5", "set": {"x": 8}}}
    system["summaries"] = {"top": {"max": "z*(3 - z)"}}
    starts = {"x": 8, "z": 30}
    result = Solver(constrained({"x": "-k*x"}, {"z": "z^3 - x"}, starts, 6, 50, 1e-7, **system))()
    x, z = result.trajectories[0].T
    assert z**3 == pytest.approx(x, rel=1e-13)
    assert result.events["t"] == pytest.approx([np.log(64)], rel=1e-5)
    assert z == pytest.approx(2 * np.exp(-(result.times % np.log(64)) / 3), rel=1e-5)
    assert result["top"] == pytest.approx([2.25])
    assert result.sensitivities[0, :, 0] == pytest.approx([-6 * x[-1], -2 * z[-1]], rel=1e-4)


def test_constraints_are_matched_to_variables_and_may_switch():
    constraints = {"a": "b - 2*x", "b": "a + b - if(x > 1.5, 5, 0)"}
    result = run(constrained({"x": "1"}, constraints, {"x": 1, "a": 0, "b": 0}, 1))
    assert result.final[0] == pytest.approx([2, 1, 4])


@pytest.mark.parametrize("level", ["if(t < 1, 1, 2) + (t >= 2)", "1 + floor(t)", "1 + steps(t)"])
def test_an_output_at_a_switch_meets_the_new_constraint(level):
    tables = {"steps": {"x": [0, 1, 2], "y": [0, 1, 2], "interpolation": "previous"}}
    system = {"tables": tables} if "steps" in level else {}
    result = Solver(
        constrained({"x": "z"}, {"z": f"z - ({level})"}, {"x": 0, "z": 0}, 2, 3, **system)
    )()
    assert result.trajectories[0] == pytest.approx(np.array([[0, 1], [1, 2], [3, 3]]))


def test_a_member_with_no_consistent_state_is_an_invalid_start():
    system = {"parameters": {"then": 1}, "events": {"e": {"at": 0.5, "set": {"x": "then"}}}}
    solver = Solver(constrained({"x": "0"}, {"z": "z^2 - x"}, {"x": 1, "z": 1}, 1, **system))
    with pytest.warns(IsoflowWarning, match="meets the constraints"):
        result = solver({"x": [4, -1, 4], "then": [9, 9, -1]})
    assert list(result.members["status"]) == [0, 2, 2]
    assert result["z"][0] == pytest.approx(3)


def test_a_regular_mass_matrix_takes_any_stepper():
    system = {"variables": ["x", "y"], "equations": ["-x", "x - y"], "mass": [[0, 2], [1, 1]]}
    result = Solver({"system": system, "time": {"end": 1}})({"x": 1, "y": 2})
    exact = expm(np.linalg.solve([[0, 2], [1, 1]], [[-1, 0], [1, -1]])) @ [1, 2]
    assert result.final[0] == pytest.approx(exact)
    assert result.summary["methods"][0]["stepper"] == "dop853"


def test_the_transistor_amplifier():
    mass = np.diag([-1, -1, -2, -3, -3, -4, -5, -5]) * 1e-6
    for i, capacity in ((0, 1e-6), (3, 3e-6), (6, 5e-6)):
        mass[i, i + 1] = mass[i + 1, i] = capacity
    define = {f"g{i}": f"1e-6*(exp((y[{i}] - y[{i + 1}])/0.026) - 1)" for i in (1, 4)}
    rates = [
        "(y[0] - 0.1*sin(200*pi*t))/1000", "(2*y[1] - 6)/9000 + 0.01*g1", "y[2]/9000 - g1",
        "(y[3] - 6)/9000 + 0.99*g1", "(2*y[4] - 6)/9000 + 0.01*g4", "y[5]/9000 - g4",
        "(y[6] - 6)/9000 + 0.99*g4", "y[7]/9000",
    ]  # fmt: skip
    system = {"variables": ["y[8]"], "define": define, "equations": rates, "mass": mass}
    solver = Solver({"system": system, "time": {"end": 0.2}, "methods": [{"tolerance": 1e-9}]})
    published = [-0.5562145012262709e-2, 3.006522471903042, 2.849958788608128, 2.926422536206241]
    published += [2.704617865010554, 2.761837778393145, 4.770927631616772, 1.236995868091548]
    assert solver({"y": [[0, 3, 3, 6, 3, 3, 6, 0]]}).final[0] == pytest.approx(published, abs=1e-6)


def test_a_pendulum_as_a_textbook_writes_it():
    rates = {"x": "u", "y": "v", "u": "-pull*x", "v": "-pull*y - 1"}
    starts = {"x": 1.0002, "y": 0, "u": 1e-4, "v": 0, "pull": 0}
    system = {"parameters": {"L": 1}, "sensitivities": ["L"]}
    result = Solver(constrained(rates, {"pull": "x^2 + y^2 - L^2"}, starts, 50, 77, **system))()
    x, y, u, v, pull = result.trajectories[0].T
    assert x**2 + y**2 == pytest.approx(1, abs=1e-14)
    assert x * u + y * v == pytest.approx(0, abs=1e-14)
    assert pull == pytest.approx(u**2 + v**2 - y, abs=1e-12)

    def exact(length, t):
        return length * np.sin(
            2 * np.arcsin(0.5**0.5 * ellipj(ellipk(0.5) - t / length**0.5, 0.5)[0])
        )

    assert x == pytest.approx(exact(1, result.times), abs=1e-6)
    slope = (exact(1 + 1e-6, 50) - exact(1 - 1e-6, 50)) / 2e-6
    assert result.sensitivities[0, 0, 0] == pytest.approx(slope, rel=1e-4)
    with pytest.warns(IsoflowWarning, match="was moved by more than"):
        run(constrained(rates, {"pull": "x^2 + y^2 - L^2"}, starts | {"x": 2}, 1, **system))


def test_the_car_axis():
    define = {"yb": "0.1*sin(10*t)", "xb": "sqrt(1 - yb^2)", "k": "5e-4"}
    define |= {"left": "0.5/hypot(xl, yl) - 1", "right": "0.5/hypot(xr - xb, yr - yb) - 1"}
    rates = {
        "xl": "ul", "yl": "vl", "xr": "ur", "yr": "vr",
        "ul": "(left*xl + a*xb + 2*b*(xl - xr))/k", "vl": "(left*yl + a*yb + 2*b*(yl - yr))/k - 1",
        "ur": "(right*(xr - xb) - 2*b*(xl - xr))/k",
        "vr": "(right*(yr - yb) - 2*b*(yl - yr))/k - 1",
    }  # fmt: skip
    constraints = {"a": "xb*xl + yb*yl", "b": "(xl - xr)^2 + (yl - yr)^2 - 1"}
    starts = dict(zip([*rates, "a", "b"], [0, 0.5, 1, 0.5, -0.5, 0, -0.5, 0, 0, 0], strict=True))
    result = run(constrained(rates, constraints, starts, 3, tolerance=1e-11, define=define))
    published = [0.493455784275402809e-1, 0.496989460230171153, 1.04174252488542151]
    published += [0.373911027265361256, -0.770583684040972357e-1, 0.744686658723778553e-2]
    published += [0.175568157537232222e-1, 0.770341043779251976, -0.473688659084893324e-2]
    assert result.final[0] == pytest.approx([*published, -0.110468033125734368e-2], abs=1e-6)


@pytest.mark.parametrize(
    ("constraints", "more", "message"),
    [
        (
            {"a": "a - x", "b": "a - 1"},
            {},
            "structurally singular: the constraints of b, a can determine only a",
        ),
        ({"a": "a - x", "b": "x - t"}, {}, "structurally singular: the constraint of b"),
        ({"a": "a", "b": "b", "x": "x"}, {}, "x has an equation too"),
        ({"a": "a"}, {}, "or give it a constraint"),
        ({"a": "a", "b": "b"}, {"mass": [[1]]}, "either constraints or mass"),
    ],
)
def test_refusals(constraints, more, message):
    with pytest.raises(InputError, match=message):
        run(constrained({"x": "-x"}, constraints, {"x": 1, "a": 0, "b": 0}, 1, **more))


def test_other_steppers_are_refused():
    experiment = constrained({"x": "-z"}, {"z": "z - x"}, {"x": 1, "z": 0}, 1)
    with pytest.raises(InputError, match="cannot take constraints; use auto"):
        run(experiment | {"methods": [{"stepper": "dop853"}]})


RAMP = {"u": {"x": [0, 1, 2], "y": [1, 2, 4]}}


@pytest.mark.parametrize(
    ("rate", "constraints", "event", "final"),
    [
        ("z", {"z": "z - u(t)"}, {"while": "x > 2", "set": {"x": "x - 2"}}, [0.5, 4]),
        ("z", {"z": "z - if(t > 2, 9, 1)"}, {"while": "x > 5", "set": {"x": 0}}, [2, 1]),
        ("u(t)", {}, {"while": "t >= 2 && x > 3", "set": {"x": "x - 2", "z": "u(t)"}}, [2.5, 4]),
    ],
)
def test_an_event_that_loops_reads_nothing_beyond_the_end(rate, constraints, event, final):
    rates = {"x": rate} if constraints else {"x": rate, "z": "0"}
    experiment = constrained(rates, constraints, {"x": 0, "z": 1}, 2, events={"drain": event})
    if not constraints:
        del experiment["system"]["constraints"]
    if "u(t)" in str(experiment):
        experiment["system"]["tables"] = RAMP
    assert run(experiment).final[0] == pytest.approx(final, abs=1e-8)
