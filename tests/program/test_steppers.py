"""The steppers that are made from formulas, and `auto`."""

import json
import math
import os

import numpy as np
import pytest
from conftest import equations
from scipy.integrate import quad, solve_ivp
from scipy.special import erf

KEPLER = {
    "coordinates": ["x", "y"],
    "momenta": ["px", "py"],
    "parameters": {"m": 1},
    "hamiltonian": "(px^2 + py^2)/(2*m) - m/sqrt(x^2 + y^2)",
}
FAST = ["taylor", "rkn8", "rkn12", "verner9"]


def methods(steppers, **settings):
    orders = {"taylor": {"order": 12}}
    return [{"name": s, "stepper": s, **orders.get(s, {}), **settings} for s in steppers]


def ellipse(e, t):
    """With period 2 pi, from perihelion."""
    anomaly = np.array(t, float)
    for _ in range(400):
        anomaly = t + e * np.sin(anomaly)
    rate = 1 / (1 - e * np.cos(anomaly))
    minor = np.sqrt(1 - e * e)
    sine, cosine = np.sin(anomaly), np.cos(anomaly)
    return np.stack([cosine - e, minor * sine, -sine * rate, minor * cosine * rate], -1)


def orbit(e, end, outputs=2, system=KEPLER, m=1, **more):
    values = {"x": 1 - e, "y": 0, "px": 0, "py": m * np.sqrt((1 + e) / (1 - e)), "m": m}
    time = {"end": end, "outputs": outputs}
    save = ["final", "trajectories", "members"]
    return {"system": system, "time": time, "ensemble": {"values": values}, "save": save, **more}


@pytest.mark.parametrize(
    ("stepper", "order", "step"),
    [("taylor", 13, 0.2), ("rkn8", 8, 0.15), ("rkn12", 12, 0.5), ("verner9", 9, 0.15)],
)
def test_order(isoflow, stepper, order, step):
    """One step errs as h^(order + 1). The mean over an orbit evens out the terms' zeros. A series
    of 12 terms gains an order from its remainder."""
    phases = np.linspace(0, 2 * np.pi, 64, endpoint=False)
    np.save(isoflow.folder / "starts.npy", ellipse(0.2, phases))

    def error(h):
        method = methods([stepper], tolerance=0.5, first_step=h, projection="none")
        if stepper == "taylor":
            method[0]["split"] = False  # at this tolerance, floats would set the error
        results = isoflow.run(orbit(0, h, methods=method, ensemble={"file": "starts.npy"}))
        assert results.methods[stepper]["steps"]["accepted"] == len(phases)
        return abs(results.array("final", stepper) - ellipse(0.2, phases + h)).mean()

    slope = np.log(error(1.3 * step) / error(step)) / np.log(1.3)
    # Verner made his leading term so small that the next one shows.
    assert order + 0.5 < slope < order + (2.2 if stepper == "verner9" else 1.7)


@pytest.mark.parametrize("end", [20, -20])
def test_outputs_are_as_accurate_as_the_steps(isoflow, end):
    results = isoflow.run(orbit(0.6, end, 57, m=3, methods=methods(FAST, tolerance=1e-12)))
    exact = ellipse(0.6, results.array("times")) * [1, 1, 3, 3]
    for name in FAST:
        assert abs(results.array("trajectories", name)[0] - exact).max() < 2e-9
        assert results.methods[name]["invariants"]["H"]["max_error"] < 1e-13


def test_events_are_as_accurate_as_the_steps(isoflow):
    system = {**KEPLER, "events": {"side": {"when": "x + 0.6", "direction": -1}}}
    results = isoflow.run(orbit(0.6, 20, system=system, methods=methods(FAST, tolerance=1e-12)))
    for name in FAST:
        events = results.table("events", name)
        assert abs(events.t - (np.pi / 2 - 0.6 + 2 * np.pi * np.arange(4))).max() < 2e-10
        assert abs(events.y - 0.8).max() < 2e-10


def test_the_reference_orbit_and_few_rejections(isoflow):
    scipy = [-0.16610560359674922, -0.4640517664174843, 1.569170135323065, 0.7716547204360786]
    results = isoflow.run(orbit(0.8, 50, methods=methods(FAST, tolerance=1e-12)))
    for name in FAST:
        assert abs(results.array("final", name)[0] - scipy).max() < 5e-9
        steps = results.methods[name]["steps"]
        assert steps["rejected"] < 0.1 * steps["accepted"]


def test_a_tolerance_means_the_same_to_all(isoflow):
    eccentricities = np.linspace(0.2, 0.8, 50)
    np.save(isoflow.folder / "starts.npy", [ellipse(e, 0) for e in eccentricities])
    exact = [ellipse(e, 60) for e in eccentricities]
    for tolerance in (1e-6, 1e-9, 1e-12):
        all_five = methods([*FAST, "dop853"], tolerance=tolerance)
        del all_five[0]["order"]  # at one that is too low, the remainder gains far more
        results = isoflow.run(orbit(0, 60, methods=all_five, ensemble={"file": "starts.npy"}))
        error = {m: np.median(abs(results.array("final", m) - exact)) for m in results.methods}
        for name in FAST:
            assert error["dop853"] / 10 < error[name] < 10 * error["dop853"]


def test_single_precision_in_units_far_from_one(isoflow):
    experiment = equations({"x": "v", "v": "-1e18*x"}, {"x": 1}, 2e-8)
    experiment["methods"] = methods(["taylor", "rkn8"], precision="single", tolerance=1e-6)
    results = isoflow.run(experiment)
    for name in results.methods:
        assert results.array("final", name)[0, 0] == pytest.approx(np.cos(20), abs=1e-4)


def test_nystrom_in_single_precision_where_the_squared_step_is_out_of_range(isoflow):
    for rate in (1e23, 1e-21):
        rates = {"x": "a*p", "p": "-a*x"}
        experiment = equations(rates, {"x": 1}, 20 / rate, parameters={"a": rate})
        experiment["methods"] = methods(["rkn8"], precision="single", tolerance=1e-6)
        results = isoflow.run(experiment)
        assert results.array("final", "rkn8")[0, 0] == pytest.approx(np.cos(20), abs=1e-5)
        assert results.methods["rkn8"]["steps"]["accepted"] < 100


def test_built_in_systems(isoflow):
    experiment = {"system": {"name": "nbody", "bodies": 3}, "time": {"end": 3}}
    experiment |= {"methods": methods(["taylor", "rkn12"], tolerance=1e-12)}
    results = isoflow.run(experiment)
    angle = 3 * 3**-0.25  # Lagrange's triangle
    for name in results.methods:
        final = results.array("final", name)[0, :2]
        assert final == pytest.approx([np.cos(angle), np.sin(angle)], abs=1e-9)


def test_a_series_remainder_joins_its_outputs_and_events_to_the_next_step(isoflow):
    """At so low an order the remainder is large. Without it in the interpolant, a surface just
    short of a step's end would never be crossed."""
    method = {"stepper": "taylor", "order": 5, "tolerance": 1e-2, "first_step": 0.25}
    step_end = sum(0.25**j / math.factorial(j) for j in range(7))
    growth = equations({"x": "x"}, {"x": 1}, 0.25, [0.25 - 1e-12, 0.25])
    growth["system"]["events"] = {"near": f"x - {step_end - 1e-9!r}"}
    results = isoflow.run({**growth, "methods": [method]})
    assert results.methods["default"]["steps"]["accepted"] == 1
    assert results.array("trajectories")[0, :, 0] == pytest.approx(step_end, abs=1e-11)
    assert results.table("events").t.to_numpy() == pytest.approx([0.25], abs=1e-8)


def test_a_power_is_priced_as_the_products_that_it_takes(isoflow):
    """Or the forces of seven stars would seem too long to write out, and run as slower loops."""
    stars = range(7)
    rates = {
        f"{axis}{i}": " + ".join(
            f"({axis}{j} - {axis}{i})/((x{i} - x{j})^2 + (y{i} - y{j})^2 + 1)^1.5"
            for j in stars
            if j != i
        )
        for axis in "xy"
        for i in stars
    }
    cache = isoflow.folder / "cache"
    environment = {**os.environ, "ISOFLOW_CACHE": str(cache)}
    isoflow.run(equations(rates, {"x0": 1}, 0.1), env=environment)
    (source,) = cache.rglob("*.cpp")
    assert source.read_text().count("inverse_sqrt_cubed") >= 21


def test_taylor_knows_every_function(isoflow):
    names = "sin cos tan arcsin arccos arctan sinh cosh tanh arcsinh arctanh exp expm1 log log1p"
    formulas = [f"{name}(u)" for name in f"{names} log10 log2 sqrt cbrt".split()]
    formulas += ["arccosh(1 + u)", "erf(u)", "arctan2(u, u*u - 0.2)", "u**(u + t)", "2**u", "u**k"]
    formulas += ["u**-3", "u**2.5", "u**-1.5", "(u - 0.5)**7", "t/u", "t**3*u", "hypot(u, t)"]
    formulas += ["abs(u - 0.4)", "sign(u - 0.4)*u", "floor(3*u)*t", "exp(-u/2) + cosh(3*u + 1)"]
    rates = {f"y{i}": formula for i, formula in enumerate(formulas)}
    experiment = equations({**rates, "u": "0.3*cos(t)"}, {"u": 0.5}, 6, parameters={"k": 1.7})
    results = isoflow.run({**experiment, "methods": methods(["taylor"], tolerance=1e-12)})

    def value(t, formula):
        return eval(formula, {**vars(np), "erf": erf, "k": 1.7, "t": t, "u": 0.5 + 0.3 * np.sin(t)})

    jumps = [np.arcsin(s) for s in (5 / 9, -5 / 9, -1 / 3)]
    jumps = [t for s in jumps for t in (s % (2 * np.pi), np.pi - s) if t < 6]
    exact = [quad(value, 0, 6, (f,), points=jumps, epsabs=1e-12, epsrel=1e-12)[0] for f in formulas]
    assert results.array("final", "taylor")[0, :-1] == pytest.approx(exact, rel=1e-10, abs=1e-10)


def test_series_agree_with_scipy_written_out_and_in_loops(isoflow):
    rates = {
        "x": "(y - x)*z - (x + 2)*y + t^2/9",
        "y": "(x - y)*z + max(x, y)/(1 + z^2)^1.5 - y",
        "z": "sin(2*t)*x - z",
    }

    def f(t, state):
        names = {"t": t, "sin": np.sin, **dict(zip(rates, state, strict=True))}
        return [eval(rate.replace("^", "**"), names) for rate in rates.values()]

    exact = solve_ivp(f, (0, 3), [1, -0.5, 0.7], "DOP853", rtol=1e-13, atol=1e-13).y[:, -1]
    experiment = equations(rates, {"x": 1, "y": -0.5, "z": 0.7}, 3)
    # The two higher orders are long enough for loops, which take the orders in pairs.
    settings = [
        (7, "double", 1e-11),
        (15, "double", 1e-11),
        (8, "single", 1e-6),
        (16, "single", 1e-6),
    ]
    experiment["methods"] = [
        {"name": f"o{order}", "stepper": "taylor", "order": order, "precision": p, "tolerance": tol}
        for order, p, tol in settings
    ]
    results = isoflow.run(experiment)
    for order, _, tolerance in settings:
        assert results.array("final", f"o{order}")[0] == pytest.approx(exact, abs=30 * tolerance)
        # A wrong coefficient would be caught by each step's check, and show only in the steps.
        steps = results.methods[f"o{order}"]["steps"]
        assert steps["accepted"] < 12 * tolerance ** (-1 / order)
        assert steps["rejected"] <= 2


@pytest.mark.parametrize(
    ("rates", "starts", "end", "exact"),
    [
        ({"y": "t^30"}, {}, 1.2, 1.2**31 / 31),
        ({"y": "sin(t)^30"}, {}, 10 * np.pi, 10 * np.pi * 155117520 / 2**30),
        ({"y": "exp(-((t - 5)/0.01)^2)"}, {}, 10, 0.01 * np.sqrt(np.pi)),
        ({"y": "1/(1 + exp(-500*(t - 5)))"}, {}, 10, 5),
        ({"y": "max(t - 1, 0)^1.5 + sqrt(t)"}, {}, 4, 0.4 * 3**2.5 + 16 / 3),
        ({"y": "1 - y*sqrt(y^2 + x^2)", "x": "0"}, {}, 2, np.tanh(2)),
        ({"y": "sqrt(x^2 + z^2)", "x": "1", "z": "0"}, {"x": -1}, 3, 2.5),
    ],
)
def test_taylor_is_not_misled(isoflow, rates, starts, end, exact):
    experiment = equations(rates, starts, end)
    experiment["methods"] = [{"stepper": "taylor", "order": 16, "tolerance": [1e-7, 1e-12]}]
    results = isoflow.run(experiment)
    for name, method in results.methods.items():
        assert method["status"]["success"] == 1
        assert (
            abs(results.array("final", name)[0, 0] - exact)
            < 300 * method["tolerance"] * exact + 1e-9
        )


def test_taylor_crosses_a_removable_singularity(isoflow):
    experiment = equations(
        {"y": "x/(1 - exp(-x))", "x": "1"}, {"x": {"grid": [-3, -0.01, 2000]}}, 4
    )
    experiment["methods"] = [{"stepper": "taylor", "order": 20, "tolerance": 1e-13}]
    results = isoflow.run(experiment)
    assert results.methods["default"]["status"]["success"] == 2000
    starts = np.linspace(-3, -0.01, 2000)
    exact = [quad(lambda x: -x / np.expm1(-x), a, a + 4, points=[0])[0] for a in starts]
    assert abs(results.array("final")[:, 0] - exact).max() < 1e-11


def test_taylor_reports_a_blow_up_and_the_end_of_a_domain(isoflow):
    experiment = equations({"y": "y^2", "h": "-sqrt(h)"}, {"y": {"list": [1, 0]}, "h": 1}, 3)
    results = isoflow.run({**experiment, "methods": [{"stepper": "taylor", "max_steps": 10000}]})
    members = results.array("members")
    assert members["status"][0] > 1
    assert members["t"][0] == pytest.approx(1, abs=1e-6)
    # Past t = 2 the series goes on as (1 - t/2)^2, which is no solution.
    assert results.array("final")[1, 1] < 1e-7


@pytest.mark.parametrize(
    ("rates", "reason"),
    [
        ({"x": "v", "v": "-x - v"}, "the rate of v depends on v itself"),
        ({"x": "sin(v)", "v": "-x^3"}, "x and v are coupled"),
        ({"x": "t*v", "v": "-x^3"}, "x and v are coupled"),
    ],
)
def test_nystrom_refuses_other_systems(isoflow, rates, reason):
    assert reason in isoflow.refusal({**equations(rates, {}, 1), "methods": [{"stepper": "rkn8"}]})


def test_nystrom_takes_any_order_of_variables_and_a_driven_force(isoflow):
    rates = {"v": "cos(t) - x^3 - y", "x": "v + w/2", "y": "w + v/2", "w": "-x - 2*y"}
    results = isoflow.run(
        {**equations(rates, {"x": 1}, 5), "methods": methods(["rkn12"], tolerance=1e-12)}
    )

    def rhs(t, s):
        v, x, y, w = s
        return [np.cos(t) - x**3 - y, v + w / 2, w + v / 2, -x - 2 * y]

    exact = solve_ivp(rhs, (0, 5), [0, 1, 0, 0], "DOP853", rtol=1e-13, atol=1e-13).y[:, -1]
    assert abs(results.array("final", "rkn12")[0] - exact).max() < 1e-10


def test_order_belongs_to_taylor(isoflow):
    assert "only for the stepper taylor" in isoflow.refusal(orbit(0, 1, methods=[{"order": 9}]))
    assert "30" in isoflow.refusal(orbit(0, 1, methods=[{"stepper": "taylor", "order": 99}]))


def test_auto_says_what_it_chose_and_keeps_it_on_resume(isoflow):
    path = isoflow.write(orbit(0.5, 10, methods=[{"stepper": "auto", "tolerance": 1e-11}]))
    assert "auto: rkn12 (second-order equations" in isoflow.call("check", path).stdout
    first = isoflow.run(path, into="kept")
    assert first.methods["default"]["stepper"] == "rkn12"
    assert first.summary["experiment"]["methods"][0]["stepper"] == "auto"

    # As if a device that prefers another had begun it.
    unfinished = isoflow.folder / "begun/isoflow-unfinished"
    unfinished.mkdir(parents=True)
    (unfinished / ".run.json").write_text(
        json.dumps({**first.summary, "steppers": [["verner9", 0]]})
    )
    assert isoflow.run(path, "--resume", into="begun").methods["default"]["stepper"] == "verner9"


def test_a_series_of_a_long_sum(isoflow):
    rate = "sum(j, 60, cos((j + 1)*t/20))"
    experiment = {**equations({"y": rate}, {}, 3), "methods": [{"stepper": "taylor", "order": 8}]}
    speeds = np.arange(1, 61) / 20
    assert abs(isoflow.run(experiment).array("final") - sum(np.sin(3 * speeds) / speeds)) < 1e-7
