"""Delay equations, against closed forms and the method of steps."""

import math

import numpy as np
import pytest
from isoflow import InputError, IsoflowWarning, Solver, run, trace
from scipy.integrate import solve_ivp
from scipy.special import lambertw
from sweeps import HAS_MPI, mpirun


def delayed(rates, starts, end, outputs=2, method=None, **system):
    return {
        "system": {"variables": list(rates), "equations": rates, **system},
        "time": {"end": end, "outputs": outputs},
        "ensemble": {"values": starts},
        "methods": [method or {"tolerance": 1e-11}],
    }


def by_steps(t, tau=1, a=-1):
    """The solution of x' = a·x(t − τ) that is 1 before the start."""
    count = min(int(t / tau) + 2, 60)
    return sum((a * (t - (k - 1) * tau)) ** k / math.factorial(k) for k in range(count))


@pytest.mark.parametrize("stepper", ["dop853", "rk45", "rodas5p"])
def test_constant_delays_long_short_and_none(stepper):
    method = {"stepper": stepper, "tolerance": 1e-10}
    solver = Solver(delayed({"x": "-x(t - tau)"}, {"x": 1}, 6, 13, method, parameters={"tau": 1}))
    taus = [1, 0.37, 7, 1e-2, 1e-7, 0]
    result = solver({"tau": taus})
    for tau, path in zip(taus, result.series("x"), strict=True):
        exact = [by_steps(t, tau) if tau else math.exp(-t) for t in result.times]
        assert path == pytest.approx(exact, abs=2e-9), tau
    assert result.members["accepted"].max() < (60 if stepper == "dop853" else 300)


@pytest.mark.parametrize(("stepper", "order"), [("dop853", 8), ("rk45", 5), ("rodas5p", 5)])
def test_order(stepper, order):
    rate = lambertw(0.5).real  # of the exponential that x' = x(t − 1)/2 has
    steps, errors = [0.9, 0.45] if order == 8 else [0.22, 0.11], []
    for step in steps:
        method = {"stepper": stepper, "tolerance": 0.1, "max_step": step, "first_step": step}
        system = {"history": {"x": f"exp({rate}*t)"}}
        result = run(delayed({"x": "x(t - 1)/2"}, {"x": 1}, 40, 2, method, **system))
        errors.append(abs(result["x"][0] / math.exp(40 * rate) - 1))
    assert math.log2(errors[0] / errors[1]) > order - 0.7


def test_a_delay_that_depends_on_the_state():
    """Problem 1.3.4 of Paul's test set (1994), which is due to Neves (1975)."""
    experiment = delayed({"y": "y*y(log(y))/t"}, {"y": 1}, 10, [1, 2, 5, 10])
    experiment["time"]["start"] = 1
    exact = [1, 2, math.exp(5 / math.e), (math.e / (3 - math.log(10))) ** math.e]
    assert Solver(experiment)().series("y")[0] == pytest.approx(exact, rel=1e-9)


def test_a_delay_that_vanishes():
    """The pantograph equation."""
    result = run(delayed({"x": "-x(t/2)"}, {"x": 1}, 8))
    exact = sum((-8) ** k / math.factorial(k) / 2 ** (k * (k - 1) / 2) for k in range(40))
    assert result["x"] == pytest.approx([exact], abs=1e-9)
    assert result.members["accepted"][0] < 60


def test_jumps_spread_from_the_start_from_events_and_from_switches():
    rates = {"x": "(t > 2.2) - 0*x", "y": "x(t - 1)", "z": "y(t - 0.5)"}
    system = {"history": {"x": "0"}, "events": {"dose": {"at": 0.7, "set": {"x": "x + 2"}}}}
    system["summaries"] = {"area": {"integral": "x(t - 1)"}, "top": {"max": "x(t - 4)"}}
    result = run(delayed(rates, {"x": 1, "y": 0, "z": 0}, 5, method={"tolerance": 1e-4}, **system))
    y = 4 + 2 * 3.3 + 1.8**2 / 2
    z = 3.5**2 / 2 + 2.8**2 + 1.3**3 / 6
    assert result.final[0] == pytest.approx([5.8, y, z], rel=1e-12)
    assert (result["area"], result["top"]) == pytest.approx((y, 3), rel=1e-12)


@pytest.mark.parametrize(
    "rate",
    [
        "-sign(x(t - tau))",
        "if(x(t - tau) < 0, 1, -1)",
        "-1 - 2*floor(x(t - tau)/9)",
        "relay(x(t - tau))",
    ],
)
def test_a_relay_that_acts_late(rate):
    """The delay stands only inside a switch. x is a triangular wave whose height is the delay."""
    tables = {"relay": {"x": [-9, 0, 9], "y": [1, -1, -1], "interpolation": "previous"}}
    system = {"parameters": {"tau": 1}} | ({"tables": tables} if "relay" in rate else {})
    taus = np.array([1, 0.37, 0.013])
    result = Solver(delayed({"x": rate}, {"x": "tau"}, 7, **system))({"tau": taus})
    assert result["x"] == pytest.approx(abs(7 % (4 * taus) - 2 * taus) - taus, abs=1e-9)


def test_an_event_on_a_delayed_value_and_sensitivities():
    system = {"parameters": {"tau": 1, "a": -1}, "sensitivities": ["tau", "a", "x"]}
    system["events"] = {"half": {"when": "x(t - tau) - 0.5"}}
    experiment = delayed({"x": "a*x(t - tau)"}, {"x": 1, "tau": 0.8}, 3, **system)
    experiment["data"] = {"columns": {"t": [2.1], "y": [0]}, "time": "t"}
    experiment["data"]["observed"] = {"y": {"log_density": "x"}}
    result = run(experiment)
    assert result.events["t"][0] == pytest.approx(1.3)

    def slopes(t):
        by_tau = (by_steps(t, 0.8 + 1e-6) - by_steps(t, 0.8 - 1e-6)) / 2e-6
        by_a = (by_steps(t, 0.8, -1 + 1e-6) - by_steps(t, 0.8, -1 - 1e-6)) / 2e-6
        return [by_tau, by_a, by_steps(t, 0.8)]

    assert result.sensitivities[0, 0] == pytest.approx(slopes(3), abs=1e-7)
    assert result.gradient[0] == pytest.approx(slopes(2.1), abs=1e-7)


def test_a_sensitivity_by_the_delay_passes_a_jump_in_the_history():
    system = {"parameters": {"tau": 1}, "sensitivities": ["tau"], "history": {"x": "0"}}
    result = run(delayed({"x": "x(t - tau)"}, {"x": 1}, 2.5, **system))
    # x = 1 + (t − τ) + (t − 2τ)²/2
    assert result.sensitivities[0, 0, 0] == pytest.approx(-2)


def test_a_ring_of_oscillators_with_their_own_delays():
    system = {"variables": ["x[70]"], "parameters": {"tau[70]": "1 + (i % 3)/2"}}
    system["equations"] = {"x[i]": "-x[i](t - tau[i]) + 0*x[i + 1](t - 1)"}
    result = run({"system": system, "time": {"end": 3.2}, "ensemble": {"values": {"x[i]": 1}}})
    assert result.final[0] == pytest.approx(
        [by_steps(3.2, 1 + i % 3 / 2) for i in range(70)], abs=1e-6
    )


def test_the_past_grows_and_is_never_lost_in_silence(isoflow, monkeypatch):
    rates = {"x": "v", "v": "-400*x", "echo": "x(t - tau)"}
    starts = {"x": 0, "v": 20, "echo": 0, "tau": {"grid": [0.01, 30, 150]}}
    experiment = delayed(rates, starts, 40, parameters={"tau": 1})
    results = isoflow.run(experiment, "--strict")
    exact = (1 - np.cos(20 * (40 - np.linspace(0.01, 30, 150)))) / 20
    assert results.array("final")[:, 2] == pytest.approx(exact, abs=1e-7)
    launcher = mpirun(2) if HAS_MPI else ()
    assert isoflow.run(experiment, "--chunk=64", launcher=launcher).bits() == results.bits()

    monkeypatch.setenv("ISOFLOW_PAST_MEMORY", "4e6")
    short = isoflow.run(experiment, "--threads=1")
    assert "a delay reached further back than the memory" in short.process.stderr
    fine = short.array("members")["status"] == 0
    assert 0 < fine.sum() < 150
    assert np.array_equal(short.array("final")[fine], results.array("final")[fine])


def test_noise_with_a_delay():
    """The stationary variance is that of Küchler and Mensch (1992)."""
    experiment = delayed({"x": "-x(t - 1) + xi"}, {"x": 0}, 30, 2, {"step": 0.02}, noises=["xi"])
    experiment["ensemble"]["size"] = 20_000
    assert run(experiment)["x"].var() == pytest.approx(
        (1 + math.sin(1)) / (2 * math.cos(1)), rel=0.04
    )


def test_mackey_and_glass_traced_against_scipy_step_by_step():
    def rate(t, y, past):
        return 0.2 * past(t - 17) / (1 + past(t - 17) ** 10) - 0.1 * y

    experiment = {"system": trace(rate, ["x"], delays=True), "time": {"end": 170}}
    ours = Solver(experiment | {"methods": [{"tolerance": 1e-11}]})({"x": 1.2})

    def earlier(_):
        return np.array([1.2])

    for start in range(0, 170, 17):
        options = {"rtol": 1e-12, "atol": 1e-12, "dense_output": True, "args": (earlier,)}
        earlier = solve_ivp(rate, (start, start + 17), earlier(start), "DOP853", **options).sol
    assert ours["x"] == pytest.approx(earlier(170), abs=1e-8)


def test_a_delay_that_turns_negative_fails_its_member():
    solver = Solver(delayed({"x": "-x(t - 1 + k*t)"}, {"x": 1}, 2, parameters={"k": 0}))
    with pytest.warns(IsoflowWarning) as caught:
        result = solver({"k": [0, 1]})
    assert any("a time after t" in str(one.message) for one in caught)
    assert list(result.members["status"]) == [0, 5]
    assert result["x"][0] == pytest.approx(by_steps(2))


@pytest.mark.parametrize(
    ("rate", "end", "more", "message"),
    [
        ("x(t + 1)", 1, {}, "in the future"),
        ("x(t - 1)", -1, {}, "only forwards"),
        ("x(1 - x)", 1, {}, r"write \* for a product"),
        ("x(t - 1)", 1, {"method": {"stepper": "taylor"}}, "cannot take delays"),
        ("x(t - 1)", 1, {"method": {"precision": "single"}}, "need double"),
        ("x(t - 1)", 1, {"history": {"x": "x"}}, "not the variables"),
        ("x", 1, {"history": {"x": "1"}}, "no formula has a delay"),
        ("x", 1, {"observables": {"o": "x(t - 1)"}}, "kept only while a member runs"),
        ("x(t - 1)", 1, {"indicators": ["lyapunov"]}, "use sensitivities"),
    ],
)
def test_refusals(rate, end, more, message):
    with pytest.raises(InputError, match=message):
        run(delayed({"x": rate}, {"x": 1}, end, **more))


def test_a_run_with_delays_cannot_be_continued(isoflow):
    experiment = delayed({"x": "-x(t - 1)"}, {"x": 1}, 1)
    isoflow.run(experiment, into="first")
    later = experiment | {"ensemble": {"from": "first/default"}, "time": {"end": 2}}
    assert "do not hold the members' pasts" in isoflow.refusal(later)
