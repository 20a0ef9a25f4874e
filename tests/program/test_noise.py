"""Stochastic equations, against closed forms. A variable W with W' = xi shows the path."""

import json

import numpy as np
import pytest
from isoflow import InputError, IsoflowWarning, Solver, load, run, trace
from scipy import stats
from scipy.linalg import expm
from sweeps import HAS_MPI, mpirun


def noisy(rates, starts, end=1, members=1000, method=None, outputs=2, **system):
    return {
        "system": {"variables": list(rates), "equations": rates, "noises": ["xi"], **system},
        "time": {"end": end, "outputs": outputs},
        "ensemble": {"size": members, "values": {**dict.fromkeys(rates, 0), **starts}},
        "methods": [{"step": 0.05, **(method or {})}],
        "save": ["final", "members", "quantities", "trajectories"],
    }


def assert_mean(samples, expected, bias=0):
    assert abs(samples.mean() - expected) < 4 * samples.std() / np.sqrt(len(samples)) + bias


def order_of(steps, errors):
    return np.polyfit(np.log(steps), np.log(np.abs(errors)), 1)[0]


def test_increments_are_independent_normals():
    experiment = noisy({"a": "xi", "b": "eta[0]", "c": "eta[1]"}, {}, 8, 200_000, {"step": 1}, 9)
    experiment["system"]["noises"].append("eta[2]")
    draws = np.diff(run(experiment).trajectories, axis=1).reshape(200_000, -1)
    assert stats.kstest(draws.ravel(), "norm").pvalue > 1e-3
    assert abs(np.corrcoef(np.c_[draws, draws**2].T) - np.eye(48)).max() < 0.012
    assert abs(np.corrcoef(draws[1:, 0], draws[:-1, 0])[0, 1]) < 0.01
    beyond = np.count_nonzero(abs(draws) > 4)
    assert beyond == pytest.approx(2 * stats.norm.sf(4) * draws.size, rel=0.2)


def test_a_path_depends_on_the_seed_the_member_the_name_and_the_steps():
    first = run(noisy({"W": "xi"}, {}))["W"]
    kicks = {
        "kick": {"every": 0.017, "set": {"x": "x + 1"}},
        "low": {"when": "x - 2", "set": {"x": 0}},
    }
    method = {"stepper": "euler_maruyama", "precision": "single"}
    other = noisy(
        {"x": "eta", "W": "xi"}, {}, members=10, method=method, noises=["eta", "xi"], events=kicks
    )
    assert run(other)["W"] == pytest.approx(first[:10], abs=2e-5)
    other["ensemble"]["seed"] = 1
    assert abs(run(other)["W"] - first[:10]).min() > 1e-3


@pytest.mark.parametrize(
    ("stepper", "calculus", "strong"),
    [("euler_maruyama", "stratonovich", 0.5), ("milstein", "ito", 1), ("ninomiya", "ito", 2)],
)
def test_strong_order_on_geometric_motion(stepper, calculus, strong):
    steps = [1 / 32, 1 / 128, 1 / 512]
    method = {"stepper": stepper, "step": steps}
    result = run(noisy({"x": "x/10 + x*xi", "W": "xi"}, {"x": 1}, method=method, calculus=calculus))
    growth = 0.1 - 0.5 * (calculus == "ito")
    errors = [abs(m["x"] - np.exp(growth + m["W"])).mean() for m in result.methods.values()]
    assert order_of(steps, errors) == pytest.approx(strong, abs=0.2)


@pytest.mark.parametrize(("stepper", "strong"), [("sra1", 1.5), ("baoab", 1)])
def test_strong_order_by_halving_the_step(isoflow, stepper, strong):
    rates = {"q": "v", "v": "-sin(q) - v + (1 + t)*xi"}
    if stepper == "sra1":
        rates["v"] = "-sin(q) - 2*sin(3*v) + (1 + t)*xi"
    steps = [1 / 64, 1 / 512]
    results = isoflow.run(noisy(rates, {"q": 1}, method={"step": steps}), "--verify")
    assert {method["stepper"] for method in results.methods.values()} == {stepper}
    errors = [method["verification"]["error"]["mean"] for method in results.methods.values()]
    assert order_of(steps, errors) == pytest.approx(strong, abs=0.2)
    assert "the strong error is" in results.process.stdout


# x' = A x + Σ Bⱼ x ξⱼ + c η, whose second moments obey a linear equation.
ROTATION, SHEAR, STRETCH = np.array([[[0, 1], [-2, -1]], [[0, 0.6], [0, 0]], [[0.5, 0], [0.4, 0]]])


@pytest.mark.parametrize(
    ("stepper", "factors", "weak"),
    [
        ("euler_maruyama", [SHEAR, STRETCH], 1),
        ("milstein", [STRETCH], 1),
        ("ninomiya", [SHEAR, STRETCH], 2),
        ("sra1", [], 2),
        ("baoab", [], 2),
    ],
)
def test_weak_order(stepper, factors, weak):
    def formula(row):
        return "(0" + "".join(f" + {a}*{x}" for a, x in zip(row, "qv", strict=True) if a) + ")"

    rates = {
        name: " + ".join(
            [formula(ROTATION[i])] + [f"{formula(b[i])}*xi[{j}]" for j, b in enumerate(factors)]
        )
        for i, name in enumerate("qv")
    }
    rates["v"] += "" if factors else " + 2*xi[0]"
    generator = np.zeros((5, 5))
    generator[:4, :4] = np.kron(ROTATION, np.eye(2)) + np.kron(np.eye(2), ROTATION)
    generator[:4, :4] += sum(np.kron(b, b) for b in factors)
    generator[3, 4] = 0 if factors else 4
    steps = [0.1, 0.05] if weak == 1 else [0.5, 0.25]
    experiment = noisy(
        rates, {"q": 1}, 1, 6_000_000 if weak == 2 else 500_000, {"stepper": stepper, "step": steps}
    )
    experiment["system"] |= {"noises": ["xi[2]"], "calculus": "ito"}
    # In sra1's error of q², the next order outweighs the leading one at these steps.
    moment = 3 if factors else 1 if stepper == "sra1" else 0
    experiment["system"]["observables"] = {"square": ["q^2", "q*v", "v*q", "v^2"][moment]}
    exact = (expm(generator) @ [1, 0, 0, 0, 1])[moment]
    methods = run(experiment | {"save": []}).summary["methods"]
    errors = [method["final"]["square"]["mean"] - exact for method in methods]
    assert weak - 0.35 < order_of(steps, errors) < weak + 0.6


def test_outputs_between_steps_are_on_a_brownian_bridge():
    result = run(noisy({"W": "xi"}, {}, 2, 100_000, {"step": 1}, 21))
    paths, times = result.series("W"), result.times
    assert np.cov(paths.T) == pytest.approx(np.minimum.outer(times, times), abs=0.03)
    assert np.array_equal(result["W"], run(noisy({"W": "xi"}, {}, 2, 100_000, {"step": 1}))["W"])


def test_first_passages_and_extremes_have_no_bias_from_the_step():
    events = {"top": {"when": "W - 1", "stop": True}}
    result = run(noisy({"W": "0.5 + xi"}, {}, 200, 100_000, {"step": 0.25}, events=events))
    assert result["W"] == pytest.approx(1, abs=1e-12)
    assert stats.kstest(result.members["t"], stats.invgauss(2).cdf).pvalue > 1e-3
    summaries = {"high": {"max": "W"}, "met": {"count": "top"}, "area": {"integral": "W^2"}}
    experiment = noisy({"W": "xi"}, {}, 1, 100_000, {"step": 0.25}, summaries=summaries)
    experiment["system"]["events"] = {"top": {"when": "W - 1", "direction": 1, "log": False}}
    result = run(experiment)
    assert stats.kstest(result["high"], "halfnorm").pvalue > 1e-3
    assert np.array_equal(result["high"] > 1, result["met"] > 0)
    assert_mean(result["area"], 0.5, bias=0.01)


def test_a_neuron_that_resets_fires_at_its_true_rate():
    events = {"spike": {"when": "v - 1", "direction": 1, "set": {"v": 0}, "log": False}}
    experiment = noisy(
        {"v": "1 + xi/2", "free": "1 + xi/2"}, {}, 20, 20_000, {"step": 0.1}, events=events
    )
    experiment["system"]["summaries"] = {"spikes": {"count": "spike"}}
    result = run(experiment)
    assert result["spikes"] + result["v"] == pytest.approx(result["free"], abs=1e-9)
    # A renewal process, whose intervals have mean 1 and variance 1/4.
    assert_mean(result["spikes"], 20 + (0.25 - 1) / 2)


def test_a_particle_bounces_on_a_wall_and_one_left_on_a_rough_surface_fails():
    events = {"wall": {"when": "q", "direction": -1, "set": {"v": "-v"}, "log": False}}
    rates = {"q": "v", "v": "-q - v + sqrt(2)*xi"}
    result = run(noisy(rates, {"q": 1}, 10, 20_000, {"step": 0.01}, events=events))
    assert stats.kstest(result["q"], "halfnorm").pvalue > 1e-3
    events = {"wall": {"when": "x", "set": {"x": "-x"}}}
    with pytest.warns(IsoflowWarning) as caught:
        result = run(noisy({"x": "xi"}, {"x": 0.5}, events=events))
    assert "crosses again at once" in str(caught[0].message)
    assert (result["x"][result.members["status"] == 0] > -1e-12).all()


def test_projection_holds_what_the_noise_conserves():
    spin = {"x": "y*(1 + b[2]) - z*b[1]", "y": "z*b[0] - x*(1 + b[2])", "z": "x*b[1] - y*b[0]"}
    system = {"noises": ["b[3]"], "calculus": "stratonovich"}
    system["invariants"] = {"length": "x^2 + y^2 + z^2"}
    result = run(noisy(spin, {"z": 1}, 1, 50_000, {"step": 0.02}, 8, **system))
    assert result.summary["methods"][0]["stepper"] == "ninomiya"
    assert (result.trajectories**2).sum(2) == pytest.approx(1, abs=1e-14)
    assert_mean(result["z"], np.exp(-1))

    kubo = {"x": "-y*(1 + xi) + s*xi", "y": "x*(1 + xi)"}
    system = {"calculus": "stratonovich", "parameters": {"s": 0}, "invariants": {"r": "x^2 + y^2"}}
    solver = Solver(noisy(kubo, {"x": 1}, method={"stepper": "euler_maruyama"}, **system))
    assert (solver({"s": 0}).final ** 2).sum(1) == pytest.approx(1, abs=1e-14)
    with pytest.warns(IsoflowWarning, match="invariant r was let go"):
        assert (solver({"s": 0.5}).final ** 2).sum(1).std() > 0.1


@pytest.mark.parametrize("stepper", ["baoab", "ninomiya"])
def test_sensitivities_follow_the_path(stepper):
    rates = {"q": "v", "v": "-sin(q) - g*v + s*(2 + cos(q))*xi"}
    system = {"parameters": {"g": 1, "s": 1}, "sensitivities": ["g", "s"]}
    system["events"] = {"dose": {"at": 0.33, "set": {"q": "2*q"}}}
    experiment = noisy(rates, {"q": 1}, members=20, method={"stepper": stepper}, **system)
    experiment["data"] = {"columns": {"t": [0.52], "y": [1]}, "time": "t"}
    experiment["data"]["observed"] = {"y": {"normal": ["v", 1]}}
    solver = Solver(experiment)
    result = solver({"g": 1, "s": 1}, members=20)
    for i, change in enumerate(1e-6 * np.eye(2)):
        up, down = (
            solver(dict(zip("gs", 1 + side * change, strict=True)), members=20) for side in (1, -1)
        )
        assert result.sensitivities[:, :, i] == pytest.approx(
            (up.final - down.final) / 2e-6, abs=1e-7
        )
        slope = (up["log_likelihood"] - down["log_likelihood"]) / 2e-6
        assert result.gradient[:, i] == pytest.approx(slope, abs=1e-6)


def test_the_lyapunov_exponent_of_geometric_motion():
    system = {"calculus": "ito", "indicators": ["lyapunov"]}
    result = run(
        noisy({"x": "x/10 + x*xi", "W": "xi"}, {"x": 0}, 50, 20, {"step": 0.002}, **system)
    )
    assert result["lyapunov"] == pytest.approx(np.maximum(-0.4 + result["W"] / 50, 0), abs=0.08)
    alone = run(noisy({"x": "x/10 + x*xi"}, {"x": 0}, 50, 20, {"step": 0.002}, **system))
    assert alone["lyapunov"] == pytest.approx(-0.4 + result["W"] / 50, abs=0.005)


def test_leaving_the_domain_fails_with_advice():
    with pytest.warns(IsoflowWarning) as caught:
        run(noisy({"x": "0.1 - x + sqrt(x)*xi"}, {"x": 0.1}, calculus="ito"))
    text = " ".join(str(one.message) for one in caught)
    assert "sqrt(max(x, 0))" in text
    assert "are biased" in text


@pytest.mark.parametrize(
    ("rates", "system", "method", "message"),
    [
        ({"x": "xi^2"}, {}, {}, "x is not linear in the noises"),
        ({"x": "if(xi > 0, 1, 0)"}, {}, {}, "not linear"),
        ({"x": "x*xi"}, {}, {}, 'add "calculus"'),
        ({"x": "1"}, {}, {}, "no equation uses"),
        ({"x": "xi"}, {"observables": {"o": "xi"}}, {}, "only the equations may use it"),
        ({"x": "xi"}, {}, {"stepper": "rk4"}, "cannot take noise"),
        ({"x": "xi"}, {}, {"stepper": "baoab"}, "is for Langevin's"),
        ({"x": "xi"}, {}, {"tolerance": 1e-6}, "has no error control"),
        ({"x": "x*xi"}, {"calculus": "ito"}, {"stepper": "sra1"}, "does not depend on the state"),
        (
            {"x": "xi", "y": "x*eta"},
            {"noises": ["xi", "eta"]},
            {"stepper": "milstein"},
            "these do not",
        ),
        ({"x": "1"}, {"noises": []}, {"stepper": "milstein"}, "these have none"),
    ],
)
def test_refusals(rates, system, method, message):
    with pytest.raises(InputError, match=message):
        run(noisy(rates, {}, method=method, **system))


def test_groups_and_paths_do_not_depend_on_the_split(isoflow):
    system = {"parameters": {"s": 1}, "events": {"top": {"when": "x - 1", "set": {"x": 0}}}}
    experiment = noisy({"x": "s*xi"}, {"s": {"grid": [0.5, 2, 7]}}, outputs=8, **system)
    del experiment["ensemble"]["size"]
    experiment["ensemble"]["repeat"] = 333
    results = isoflow.run(experiment)
    launcher = mpirun(2) if HAS_MPI else ()
    assert isoflow.run(experiment, "--chunk=64", launcher=launcher).bits() == results.bits()
    groups, final = results.table("groups"), results.array("final").reshape(7, 333)
    assert list(groups["s"]) == list(np.linspace(0.5, 2, 7))
    assert list(groups["x.mean"]) == pytest.approx(final.mean(1), rel=1e-12)
    assert list(groups["x.standard_error"]) == pytest.approx(stats.sem(final, 1), rel=1e-12)
    fired = np.unique(results.table("events")["member"])
    assert list(groups["top.share"]) == pytest.approx(np.bincount(fired // 333) / 333)
    assert np.array_equal(load(results.folder).groups, run(experiment).groups)

    plots = json.loads((results.folder / "plots.json").read_text())
    assert plots["groups"]["quantities"][0]["mean"] == pytest.approx(final.mean(1), rel=1e-4)
    orbits = plots["methods"][0]["trace"]
    member = int(orbits["labels"][0].split()[-1])
    assert orbits["orbits"][0]["x"][-1] == pytest.approx(final.ravel()[member], rel=1e-4)


def test_a_continued_run_has_new_noise(isoflow):
    experiment = noisy({"W": "xi"}, {})
    experiment["save"].append("initial")
    ends = [isoflow.run(experiment, into="run0").array("final")[:, 0]]
    for k in (0, 1):
        later = experiment | {
            "ensemble": {"from": f"run{k}/default"},
            "time": {"start": 0, "end": 1},
        }
        ends.append(isoflow.run(later, into=f"run{k + 1}").array("final")[:, 0])
    assert abs(np.corrcoef(np.diff(ends, axis=0, prepend=0)) - np.eye(3)).max() < 0.12


def test_a_traced_lattice_has_a_noise_for_each_site():
    system = trace(lambda t, y, s, xi: np.roll(y, 1) - y + s * xi, 80, {"s": 0.5}, noises=80)
    solver = Solver({"system": system, "time": {"end": 1}, "methods": [{"step": 0.05}]})
    assert_mean(solver({"y": 0}, members=20_000).final.sum(1) ** 2, 80 * 0.25)
