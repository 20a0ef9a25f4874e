"""No wrong answer is called a success."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from wrong_answers import (
    BARRIER,
    CASES,
    OSCILLATOR,
    close,
    equations,
    hamiltonian,
    typed,
    warnings_of,
)


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.__name__)
def test_on_lanes(isoflow, case):
    case(isoflow.run)


def test_fixed_steps_land_on_switches_and_auto_is_guarded(isoflow):
    system = equations({"A": "heaviside(0.5 - t % 24)*100 - 0.1*A"})
    results = isoflow.run(typed(system, {"A": 0}, 240, stepper="rk4", step=0.7))
    close(results.array("final"), 5.1152543, 1e-5)
    results = isoflow.run(typed(BARRIER, {"q": -10, "p": 1}, 20, stepper="rk4", step=0.01))
    close(results.array("final")[0, 0], -10.27815289)


def test_resting_on_a_switch_is_not_chattering_and_time_may_run_backwards(isoflow):
    rates = {
        "x": "cos(t) - x/3",
        "y": "cos(t) - 0.1*y - 7*y/30 - abs(x - y)*(y - x) + max(x - y, 0)",
    }
    results = isoflow.run(typed(equations(rates), {"x": 1, "y": 1}, 100))
    assert not warnings_of(results)
    close(results.array("final"), [0.3 * np.cos(100) + 0.9 * np.sin(100)] * 2)
    results = isoflow.run(typed(equations({"y": "floor(t)"}), {"y": 0}, -1.5, start=3))
    close(results.array("final"), -1, 1e-12)


def test_a_reference_is_unprojected(isoflow):
    experiment = {"system": "kepler", "time": {"end": 1}, "reference": {"tolerance": 1e-13}}
    assert isoflow.run(experiment).summary["experiment"]["reference"]["projection"] == "none"


def test_what_cannot_be_integrated_is_warned_of_beforehand(isoflow):
    morse = hamiltonian(
        "p^2/(2*m) + D*(1 - exp(-a*q))^2", parameters={"m": 1.63e-27, "D": 7.4e-19, "a": 1.87e10}
    )
    experiment = typed(morse, {"q": 1e-11, "p": 0}, 1e-13)
    (warning,) = warnings_of(isoflow.run(experiment))
    assert '"atol": {"q": 1e-20, "p": 4e-31}' in warning
    experiment["methods"][0]["atol"] = {"q": 1e-20, "p": 4e-31}
    close(isoflow.run(experiment).array("final")[0, 0], 6.106155e-12, 1e-17)

    step = isoflow.run(typed(hamiltonian("p^2/2 + if(q > 1, 1, 0)"), {"q": 0, "p": 1}, 3))
    assert "has no force" in step.process.stderr


def test_a_search_that_gives_up_says_so(isoflow):
    system = equations({"x": "1"}, events={"rough": "sin(1/(x - 0.5)^3)"})
    results = isoflow.run(typed(system, {"x": 0.5 - 1e-7}, 2e-7, max_steps=1000))
    assert "gave up" in results.process.stderr


def test_statistics_hold_over_the_whole_range(isoflow):
    system = equations({"x": "0"}, observables={"wide": "asinh(x)"})
    for size in (1e-170, 1e200, 1e307):
        experiment = typed(system, {"x": {"uniform": [-size, 3 * size]}}, 1)
        experiment["ensemble"]["size"] = 1000
        results = isoflow.run(experiment, "--chunk=64")
        x, final = results.array("final")[:, 0], results.methods["default"]["final"]
        assert final["x"]["std"] / size == pytest.approx(np.std(x / size, ddof=1), rel=1e-13)
        assert final["x"]["mean"] / size == pytest.approx(np.mean(x / size), rel=1e-13)
        assert final["wide"]["mean"] == pytest.approx(np.arcsinh(x).mean(), rel=1e-12)


def test_verify_measures_the_real_error(isoflow):
    experiment = {
        "system": {"name": "kepler", "events": {"node": "q2"}},
        "time": {"end": 20},
        "ensemble": {"size": 1000, "values": {"e": {"uniform": [0.3, 0.9]}}},
        "methods": [{"tolerance": 1e-6}],
        "reference": "exact",
    }
    results = isoflow.run(experiment, "--verify")
    found = results.methods["default"]["verification"]
    assert found["members"] == 256
    assert found["error"]["median"] == pytest.approx(results.median_error("default"), rel=0.3)
    assert "statuses agree; event counts agree" in results.process.stdout
    assert not warnings_of(results)
    assert '"verification"' in (results.folder / "report.html").read_text()
    split = isoflow.run(experiment, "--verify", "--chunk=64", "--threads=1")
    assert split.methods["default"]["verification"] == found

    chaos = {
        "system": "lorenz",
        "time": {"end": 60},
        "ensemble": {"values": {"x": {"grid": [1, 2, 9]}}},
    }
    assert "no correct digit" in isoflow.run(chaos, "--verify").process.stderr
    coarse = typed(
        equations(OSCILLATOR, events={"far": {"when": "x - 1.1", "stop": True}}),
        {"x": 1, "v": 0},
        20,
        stepper="euler",
        step=0.1,
    )
    assert (
        "statuses differ for 1; event counts differ for 1"
        in isoflow.run(coarse, "--verify").process.stdout
    )


# One kernel serves each property test: the random parts are parameters.


def test_auto_is_never_much_worse_than_none_on_random_hamiltonians(isoflow):
    random = np.random.default_rng(16)
    terms = [
        "x^2",
        "y^2",
        "x^4 + y^4",
        "x*y*exp(-x^2)",
        "cos(2*x - y)",
        "exp(-(x - 3)^2 - y^2)",
        "1/sqrt(1 + x^2 + y^2)",
        "log(2 + sin(y))",
        "px^2*sin(y)^2",
        "1e6",
    ]
    names = [f"c{i}" for i in range(len(terms))]
    energy = "(px^2 + py^2)/2 + " + " + ".join(
        f"{c}*({term})" for c, term in zip(names, terms, strict=True)
    )
    system = {
        "coordinates": ["x", "y"],
        "momenta": ["px", "py"],
        "parameters": dict.fromkeys(names, 0),
        "hamiltonian": energy,
        # Conserved by some members, nearly by some, and not at all by the rest.
        "invariants": {"L": "x*py - y*px", "P": "px"},
    }
    members = 400
    weights = 10 ** random.uniform(-9, 0, (members, len(terms))) * (
        random.random((members, len(terms))) < 0.25
    )
    weights[::2] **= 1 / 9
    starts = random.normal(size=(members, 4)) * random.choice([1, 1, 1e-3, 3], (members, 4))
    np.save(isoflow.folder / "members.npy", np.hstack([starts, weights]))
    tolerances = [1e-5, 1e-8, 1e-11]
    results = isoflow.run(
        {
            "system": system,
            "time": {"end": 3, "outputs": 2},
            "ensemble": {"file": "members.npy"},
            "methods": [
                {"name": "truth", "tolerance": 1e-15, "projection": "none", "max_step": 0.01},
                *(
                    {"name": kind, "projection": kind, "tolerance": tolerances}
                    for kind in ("none", "auto")
                ),
            ],
        }
    )
    truth = results.array("final", "truth")
    for tolerance in tolerances:
        auto, none = (
            abs(results.array("final", f"{kind}_{tolerance}") - truth).max(axis=1)
            for kind in ("auto", "none")
        )
        allowed = 10 * none + tolerance * (1 + abs(truth).max(axis=1))
        assert (auto <= allowed).all(), (
            tolerance,
            np.flatnonzero(auto > allowed),
            (auto / allowed).max(),
        )


def test_random_event_functions_have_their_known_roots(isoflow):
    random = np.random.default_rng(17)
    events = {
        "pair": "(x - a)*(x - a - w)",
        "notch": "abs(x - a - w/2) - w/2",
        "bump": "exp(-(2*(x - a)/w - 1)^2) - exp(-1)",
        "peak": "1/(1 + (2*(x - a)/w - 1)^2) - 0.5",
        "wave": "cos(k*(x - a)) - c",
    }
    system = equations({"x": "1"}, parameters=dict.fromkeys("awkc", 0), events=events)
    members = 200
    a, w = random.uniform(1, 98, members), 10 ** random.uniform(-6, 0, members)
    k, c = 10 ** random.uniform(-2, 1, members), np.cos(10 ** random.uniform(-3, 0.4, members))
    np.save(isoflow.folder / "members.npy", np.array([0 * a, a, w, k, c]).T)
    results = isoflow.run(
        {"system": system, "time": {"end": 100}, "ensemble": {"file": "members.npy"}}
    )
    assert not warnings_of(results)
    found = dict(iter(results.table("events").groupby(["member", "event"]).t))
    for m in range(members):
        for name in ("pair", "notch", "bump", "peak"):
            close(found[m, name], [a[m], a[m] + w[m]], 1e-9)
        turns = 2 * np.pi * np.arange(-200, 200)[:, None]
        roots = np.sort(a[m] + (turns + np.arccos(c[m]) * np.array([-1, 1])).ravel() / k[m])
        close(found.get((m, "wave"), []), roots[(roots > 0) & (roots < 100)])


def test_nested_switches_match_scipy(isoflow):
    rate = "max(sin(3*t), 0) - min(abs(y), 0.3) + if(y > 0.2 and not t > 6, ceil(t)/10, 0)"
    rate += " + round(t/2)/50"
    results = isoflow.run(typed(equations({"y": rate}), {"y": -1}, 10, 41, tolerance=1e-11))

    def f(t, y):
        return (
            max(np.sin(3 * t), 0)
            - min(abs(y[0]), 0.3)
            + (np.ceil(t) / 10 if y[0] > 0.2 and not t > 6 else 0)
            + np.round(t / 2) / 50
        )

    truth = solve_ivp(
        f, (0, 10), [-1], t_eval=results.array("times"), rtol=1e-12, atol=1e-12, max_step=0.01
    )
    close(results.array("trajectories"), truth.y, 1e-8)


def test_what_a_file_leaves_out_is_named(isoflow):
    (isoflow.folder / "some.csv").write_text("x,y\n1,2\n")
    base = {"system": "lorenz", "time": {"end": 1}}
    (warning,) = warnings_of(isoflow.run({**base, "ensemble": {"file": "some.csv"}}))
    assert "does not give z," in warning
    isoflow.run({**base, "ensemble": {"values": {"rho": {"grid": [1, 9, 3]}}}}, into="first")
    (warning,) = warnings_of(isoflow.run({**base, "ensemble": {"file": "first/default/final.npy"}}))
    assert "does not give rho," in warning


@pytest.mark.parametrize(
    ("text", "x", "word"),
    [
        ('"X","y","z"\n1,5,0\n2,6,0\n', [1, 1], "row numbers"),
        ('"","X","x","y","z"\n"1",1,7,5,0\n"2",2,8,6,0\n', [7, 8], "row numbers"),
        ("X,Y,Z\n1,5,0\n2,6,0\n", [1, 2], None),
        ("X,y,z\n0.5,5,0\n2,6,0\n", [0.5, 2], None),
        ("x,y,z\nm,[m/s],1\n7,5,0\n8,6,0\n", [7, 8], "units"),
    ],
)
def test_an_index_and_units_are_not_data(isoflow, text, x, word):
    (isoflow.folder / "members.csv").write_text(text)
    results = isoflow.run(
        {"system": "lorenz", "time": {"end": 0}, "ensemble": {"file": "members.csv"}}
    )
    close(results.array("initial")[:, :2].T, [x, [5, 6]], 0)
    assert word in results.process.stderr if word else not warnings_of(results)


def test_titled_fields_and_lognormal_draws(isoflow):
    np.save(isoflow.folder / "titled.npy", np.array([(3,)], [(('Rayleigh\'s "r"', "rho"), "f8")]))
    base = {"system": "lorenz", "time": {"end": 0}}
    assert isoflow.run({**base, "ensemble": {"file": "titled.npy"}}).array("parameters")[0, 1] == 3
    drawn = isoflow.run(
        {**base, "ensemble": {"size": 10000, "values": {"x": {"lognormal": [1, 0.5]}}}}
    )
    logs = np.log(drawn.array("initial")[:, 0])
    close([logs.mean(), logs.std()], [1, 0.5], 0.02)
