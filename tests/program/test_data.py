"""Likelihoods, their gradients and events from files, against closed forms and scipy.stats."""

import json

import numpy as np
import pandas as pd
import pytest
from conftest import ROOT
from isoflow import InputError, IsoflowWarning, Solver, run
from scipy import stats
from scipy.integrate import solve_ivp
from scipy.optimize import least_squares
from scipy.special import logsumexp
from sweeps import HAS_MPI, mpirun

TIGHT = [{"tolerance": 1e-12}]


def differences(function, values, step=1e-6):
    def at(name, change):
        return function(**values | {name: values[name] + change})

    return np.array([(at(name, step) - at(name, -step)) / (2 * step) for name in values])


def test_every_distribution_and_its_gradient():
    t = np.array([2, 0, 0.5, 0.5, 1.3, 3])
    y, k, trials = np.array([2.2, 9, 7, np.nan, 4, 1.1]), np.array([2, 9, 7, 5, 0, 1]), 10 + t * 10
    observed = {
        "a": {"normal": ["x", "s*scale"]},
        "b": {"lognormal": ["log(x)", "s"]},
        "c": {"laplace": ["x", "s"]},
        "d": {"student_t": ["5*s", "x", "s"]},
        "e": {"poisson": "x"},
        "f": {"negative_binomial": ["x", "4*s"]},
        "g": {"binomial": ["trials", "x/20"]},
        "h": {"log_density": "-(h - x)^4*t"},
    }
    columns = dict(zip("abcdefgh", [y, y, y, y, k, k, k, y], strict=True))
    system = {"variables": ["x"], "parameters": {"r": 1, "s": 1, "size": 1}}
    solver = Solver(
        {
            "system": system | {"equations": {"x": "-r*x"}, "sensitivities": ["r", "s", "size"]},
            "time": {"end": 3, "outputs": 4},
            "ensemble": {"values": {"x": "size^2"}},
            "data": {
                "columns": pd.DataFrame(columns | {"time": t, "trials": trials, "scale": 1 + t}),
                "time": "time",
                "observed": observed,
            },
            "methods": TIGHT,
            "save": ["quantities", "trajectory_sensitivities"],
        }
    )

    def exact(r, s, size):
        x = size**2 * np.exp(-r * t)
        return np.nansum([
            stats.norm.logpdf(y, x, s * (1 + t)), stats.lognorm.logpdf(y, s, scale=x),
            stats.laplace.logpdf(y, x, s), stats.t.logpdf(y, 5 * s, x, s),
            stats.poisson.logpmf(k, x), stats.nbinom.logpmf(k, 4 * s, 4 * s / (4 * s + x)),
            stats.binom.logpmf(k, trials, x / 20), -((y - x) ** 4) * t,
        ])  # fmt: skip

    values = {"r": 0.7, "s": 0.8, "size": 3.1}
    result = solver(values | {"s": [0.8, -1, 0.8], "size": [3.1, 3.1, 5]})
    assert result["log_likelihood"] == pytest.approx([exact(**values), -np.inf, -np.inf], rel=1e-10)
    assert result.gradient[0] == pytest.approx(differences(exact, values), rel=1e-7)
    times = np.arange(4)
    slopes = np.exp(-0.7 * times)[:, None] * np.c_[-times * 3.1**2, 0 * times, [6.2] * 4]
    assert result.trajectory_sensitivities[0, :, 0] == pytest.approx(slopes, rel=1e-9)


STUDY = """C,ID,TIME,AMT,DV,WT
-,-,-,-,-,-
.,A-1,0,100,.,70
.,A-1,1,.,2.5,70
C,A-1,2,.,BLQ,70
.,B 2,0,50,.,60
.,B 2,3,.,0.9,60
.,A-1,4,100,.,70
.,A-1,4,0,4.4,70
.,A-1,6,.,NA,70
.,B 2,8,25,.,60
.,B 2,8,25,.,60
.,B 2,8,.,2.0,60
"""


def study(folder, stepper="dop853", text=STUDY):
    (folder / "study.csv").write_text(text)
    (folder / "subjects.csv").write_text("ID,V\nB 2,25\nA-1,30\n")
    rows = {"file": str(folder / "study.csv"), "by": "ID"}
    system = {"variables": ["central"], "parameters": {"CL": 5, "V": 30, "sigma": 0.2}}
    system["equations"] = {"central": "-CL/V*central"}
    dose = {"at": "TIME", "where": "AMT > 0", "set": {"central": "central + AMT*WT/70"}}
    observed = {"DV": {"lognormal": ["log(central/V)", "sigma"]}}
    return {
        "system": system | {"events": {"dose": rows | dose}, "sensitivities": ["CL", "sigma"]},
        "data": rows | {"time": "TIME", "where": "AMT == 0", "observed": observed},
        "time": {"end": 8},
        "ensemble": {"file": str(folder / "subjects.csv"), "values": {"central": 0}},
        "methods": [{"stepper": stepper, "tolerance": 1e-11}],
    }


def exact_study(CL, sigma):
    b, a = (lambda t, V=V: np.exp(-CL / V * t) / V for V in (25, 30))
    predicted = [[300 / 7 * b(3), 300 / 7 * (b(8) + b(0))], [100 * a(1), 100 * (a(4) + a(0))]]
    return stats.lognorm.logpdf([[0.9, 2], [2.5, 4.4]], sigma, scale=predicted).sum(1)


@pytest.mark.parametrize("stepper", ["dop853", "rodas5p", "taylor"])
def test_a_study_as_nonmem_keeps_it(tmp_path, stepper):
    values = {"CL": 4.0, "sigma": 0.3}
    result = Solver(study(tmp_path, stepper))(values)
    assert result["log_likelihood"] == pytest.approx(exact_study(**values), rel=1e-8)
    assert result.gradient == pytest.approx(differences(exact_study, values).T, rel=1e-6)
    assert list(result.events["t"]) == [0, 8, 8, 0, 4]


def test_a_study_from_the_command_line(isoflow):
    experiment = study(isoflow.folder)
    results = isoflow.run(experiment, "--strict")
    assert results.array("quantities")["log_likelihood"] == pytest.approx(exact_study(5, 0.2))
    assert results.array("gradient").shape == (2, 2)
    text = isoflow.call("check", isoflow.write(experiment)).stdout
    assert "DV: 5 rows of 2 subjects by ID, from t = 1 to 8" in text
    assert "dose: 5 rows" in text


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("B 2,3,", "B 2,9,", "line 7: the time 9 is outside the span"),
        ("B 2,0,", "B 2,-1,", "line 6: the time -1 is outside the span"),
        ("B 2,3,", "B 3,3,", 'line 7: no member has the ID "B 3"'),
        ("B 2,3,", "B 2,,", "line 7: the time, TIME, is missing"),
        ("B 2,3,", ",3,", "line 7: the subject, ID, is missing"),
        (",0.9,", ",-0.9,", "line 7: -0.9 must be positive"),
        (",0.9,", ",<0.1,", 'line 7: "<0.1" is not a finite number'),
        ("50,.,60", "50,.,NA", "line 6: the value of WT is missing"),
        ("B 2,3,", "B 2,27/02/2024,", "if it is a date, write it as 2024-03-01"),
        (",DV,", ",CONC,", 'it has no column "DV"'),
    ],
)
def test_bad_rows_are_refused_by_their_line(isoflow, old, new, message):
    assert message in isoflow.refusal(study(isoflow.folder, text=STUDY.replace(old, new)))


def decay(columns, observed, **more):
    system = {"variables": ["x"], "parameters": {"r": 1}, "equations": {"x": "-r*x"}}
    return {
        "system": system | more.pop("system", {}),
        "time": {"end": 3},
        "ensemble": {"values": {"x": 10}},
        "data": {"columns": columns, "time": "day", "observed": observed, **more},
    }


@pytest.mark.parametrize(
    ("count", "family", "message"),
    [
        (-1, {"poisson": "x"}, "row 2: -1 is negative"),
        (1.5, {"negative_binomial": ["x", 2]}, "row 2: 1.5 is not whole"),
        (11, {"binomial": [10, "x/10"]}, "row 2: 11 is more than its trials"),
        (1, {"normal": ["x", 0]}, "row 1: 3 needs a positive sd"),
        (1, {"normal": ["x"]}, r"must be \[mean, sd\]"),
    ],
)
def test_impossible_observations_are_refused(count, family, message):
    with pytest.raises(InputError, match=message):
        run(decay({"day": [0, 1], "n": [3, count]}, {"n": family}))


def test_dates_are_days_since_the_origin():
    dates = pd.to_datetime(["2024-02-28T00:00", "2024-02-29T12:00", "2024-03-01T06:00"])
    rain = {"x": ["2024-02-27", "2024-03-09T02:00+02:00"], "y": [0, 11], "origin": "2024-02-27"}
    observed = {"y": {"log_density": "y*rain(t)"}}
    system = {"tables": {"rain": rain}}
    result = run(
        decay({"day": dates, "y": [1, 10, 100]}, observed, system=system, origin="2024-02-27T12:00")
    )
    assert result["log_likelihood"] == pytest.approx([0.5 + 20 + 275])
    with pytest.warns(IsoflowWarning, match='give both the same "origin"'):
        result = run(decay({"day": dates, "y": [1, 10, 100]}, observed, system=system))
    assert result["log_likelihood"] == pytest.approx([15 + 225])


def test_members_that_stop_early_fail_or_have_no_rows():
    system = {"events": {"low": {"when": "x - 1", "stop": True}}}
    columns = {"day": [1, 2], "y": [4, 2], "who": [7, 7]}
    solver = Solver(decay(columns, {"y": {"normal": ["x", 1]}}, system=system, by="who"))
    with pytest.warns(IsoflowWarning) as caught:
        result = solver({"r": [1, 2, np.nan, 1], "who": [7, 7, 7, 8]})
    assert any("for 1 member, the data have no row" in str(one.message) for one in caught)
    expected = stats.norm.logpdf([4, 2], 10 * np.exp([-1, -2])).sum()
    assert result["log_likelihood"] == pytest.approx([expected, -np.inf, -np.inf, 0])


def test_the_partial_derivative_stays_the_default_without_data():
    system = {"variables": ["x"], "parameters": {"r": 1}, "equations": {"x": "-r*x"}}
    system["sensitivities"] = ["r"]
    experiment = {"time": {"end": 1}, "ensemble": {"values": {"x": "3*r"}}}
    for more, expected in (({}, -3 / np.e), ({"total_derivatives": True}, 0)):
        result = run(experiment | {"system": system | more})
        assert result.sensitivities[0, 0, 0] == pytest.approx(expected, abs=1e-7)


def test_a_sweep_is_a_calibration_however_it_is_split(isoflow):
    experiment = decay({"day": [1, 2, 3], "y": [4, 1.5, 0.4]}, {"y": {"normal": ["x", 0.1]}})
    values = {"x": {"uniform": [8, 14]}, "r": {"uniform": [0.5, 1.5]}}
    experiment["ensemble"] = {"size": 30_000, "values": values}
    results = isoflow.run(experiment, "--strict")
    launcher = mpirun(2) if HAS_MPI else ()
    assert isoflow.run(experiment, "--chunk=512", launcher=launcher).bits() == results.bits()

    logs, r = results.array("quantities")["log_likelihood"], results.array("parameters")[:, 0]
    weights = np.exp(logs - logsumexp(logs))
    found = results.methods["default"]["calibration"]
    assert found["effective_sample_size"] == pytest.approx(1 / np.sum(weights**2), rel=1e-10)
    assert [one["member"] for one in found["best"]] == list(np.argsort(-logs)[:10])
    rate = found["parameters"]["r"]
    assert rate["mean"] == pytest.approx(weights @ r, rel=1e-12)
    assert rate["std"] == pytest.approx(np.sqrt(np.cov(r, aweights=weights, ddof=0)), rel=1e-9)
    assert rate["quantiles"]["0.05"] == np.quantile(r, 0.05, weights=weights, method="inverted_cdf")
    (fit,) = json.loads((results.folder / "plots.json").read_text())["fits"]
    best, curve = found["best"][0]["values"], fit["curves"][0]
    assert fit["y"] == [4, 1.5, 0.4]
    assert curve["y"] == pytest.approx(best["x"] * np.exp(-best["r"] * np.array(curve["t"])), 1e-3)

    few = isoflow.run(experiment, "--set=ensemble.size=300")
    assert "too small to trust" in few.process.stderr
    # Beyond the sample that is kept, quantiles are estimates.
    experiment["data"]["observed"]["y"]["normal"][1] = 1
    experiment["ensemble"]["size"] = 300_000
    results = isoflow.run(experiment)
    logs, r = results.array("quantities")["log_likelihood"], results.array("parameters")[:, 0]
    rate = results.methods["default"]["calibration"]["parameters"]["r"]
    expected = np.quantile(r, 0.25, weights=np.exp(logs), method="inverted_cdf")
    assert rate["quantiles"]["0.25"] == pytest.approx(expected, abs=2e-3)


@pytest.fixture
def example(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "examples")
    return __import__("fit_lynx_hare")


def test_the_lynx_and_hare_reach_scipys_optimum(example, isoflow):
    def residuals(logs):
        a, b, c, d, *start = np.exp(logs)
        path = solve_ivp(
            lambda _, y: [(a - b * y[1]) * y[0], (d * y[0] - c) * y[1]],
            (0, 20), start, "DOP853", np.arange(21), rtol=1e-11, atol=1e-11,
        )  # fmt: skip
        return np.log(path.y.T / example.PELTS).ravel()

    theirs = least_squares(residuals, example.GUESS, xtol=1e-12, ftol=1e-12)
    assert example.by_least_squares() == pytest.approx(theirs.x, abs=1e-5)
    sweep = isoflow.run(ROOT / "data/lynx_hare.json", "--set=ensemble.size=200000")
    found = sweep.methods["default"]["calibration"]["parameters"]
    assert [found[name]["mean"] for name in example.NAMES] == pytest.approx(
        np.exp(theirs.x), rel=0.15
    )


@pytest.mark.slow
def test_both_samplers_find_the_same_posterior(example):
    best = example.by_least_squares()
    first, second = example.by_emcee(best), example.by_nuts(best)
    assert (abs(first.mean(0) - best) < 0.3 * first.std(0)).all()
    assert (abs(second.mean(0) - best) < 0.3 * first.std(0)).all()
    assert second.std(0) == pytest.approx(first.std(0), rel=0.2)
