"""The experiments in data/, and quick versions of the paper's claims."""

import json
import re

import jsonschema
import numpy as np
import pytest
from conftest import ROOT
from scipy.integrate import solve_ivp

SCHEMA = json.loads((ROOT / "docs/experiment.schema.json").read_text())
EXPERIMENTS = sorted((ROOT / "data").glob("*.json"))
PAPER = ROOT / "data/paper"
GALLERY = (ROOT / "docs/gallery.md").read_text()


def load(path):
    return json.loads(re.sub(r"//.*", "", path.read_text()))


@pytest.mark.parametrize("path", EXPERIMENTS + sorted(PAPER.glob("*.json")), ids=lambda p: p.name)
def test_they_fit_the_schema(path):
    jsonschema.validate(load(path), SCHEMA)


def test_the_schema_and_the_program_know_the_same_names(isoflow):
    definitions = SCHEMA["$defs"]
    own = {"variables": ["x"], "equations": {"x": "0"}}
    unknown = {"qqqqqqqqqqqq": 1}
    places = [
        (SCHEMA, unknown),
        (definitions["time"], {"time": unknown}),
        (definitions["ensemble"], {"ensemble": unknown}),
        (definitions["method"], {"methods": [unknown]}),
        (definitions["projection_object"], {"methods": [{"projection": unknown}]}),
        (definitions["own_equations"], {"system": {**own, **unknown}}),
        (definitions["invariant"], {"system": {**own, "invariants": {"I": unknown}}}),
        (definitions["event"], {"system": {**own, "events": {"e": unknown}}}),
        (definitions["table"], {"system": {**own, "tables": {"f": unknown}}}),
        (definitions["summary"], {"system": {**own, "summaries": {"s": unknown}}}),
        (definitions["indicator"], {"system": {**own, "indicators": ["qqqqqqqqqqqq"]}}),
        (definitions["distribution"], {"ensemble": {"values": {"e": unknown}}}),
        (definitions["built_in_name"], {"system": "qqqqqqqqqqqq"}),
        (definitions["stepper"], {"methods": [{"stepper": "qqqqqqqqqqqq"}]}),
        (definitions["projection_kind"], {"methods": [{"projection": "qqqqqqqqqqqq"}]}),
    ]
    for part, change in places:
        experiment = {"system": "kepler", "time": {"end": 1}, **change}
        known = isoflow.refusal(experiment).split("known: ")[1].strip().split(", ")
        assert set(known) == set(part.get("enum") or part["properties"])
        with pytest.raises(jsonschema.ValidationError):
            jsonschema.validate(experiment, SCHEMA)


# test_gallery.py has the others.
@pytest.mark.parametrize(
    "path", [p for p in EXPERIMENTS if f"{p.name})" not in GALLERY], ids=lambda path: path.stem
)
@pytest.mark.slow
def test_auto_is_never_much_worse_than_none(isoflow, path):
    experiment = load(path)
    tolerance = experiment.get("methods", [{}])[0].get("tolerance", 1e-9)
    experiment["methods"] = [
        {"name": kind, "projection": kind, "tolerance": tolerance} for kind in ("none", "auto")
    ]
    experiment["reference"] = {"tolerance": 1e-14, "projection": "none"}
    if "size" in experiment["ensemble"]:
        experiment["ensemble"]["size"] = 16 if path.stem == "solar_system" else 200
    results = isoflow.run(experiment, "--strict")
    assert "warning" not in results.process.stderr
    assert results.median_error("auto") <= 2 * results.median_error("none")


def test_lorenz_matches_scipy(isoflow):
    results = isoflow.run(ROOT / "data/lorenz.json", "--set=time.end=3")
    end = results.array("times")[-1]

    def lorenz(_, y, sigma, rho, beta):
        return [sigma * (y[1] - y[0]), y[0] * (rho - y[2]) - y[1], y[0] * y[1] - beta * y[2]]

    members = zip(
        *(results.array(name) for name in ("initial", "parameters", "final")), strict=True
    )
    for start, parameters, final in list(members)[:: results.summary["members"] // 7]:
        truth = solve_ivp(
            lorenz, (0, end), start, "DOP853", args=parameters, rtol=1e-13, atol=1e-13
        )
        assert final == pytest.approx(truth.y[:, -1], abs=1e-6)


def test_a_built_in_system_takes_observables_and_events(isoflow):
    additions = {
        "define": {"r": "sqrt(q1^2 + q2^2)"},
        "observables": {"axis": "-1/(2*H)", "radius": "r"},
        "events": {"aphelion": {"when": "q1*p1 + q2*p2", "direction": -1, "stop": True}},
    }
    results = isoflow.run({"system": {"name": "kepler", **additions}, "time": {"end": 10}})
    assert results.table("events").t[0] == pytest.approx(np.pi, abs=1e-7)
    final = results.methods["default"]["final"]
    assert [final[name]["mean"] for name in ("axis", "radius")] == pytest.approx([1, 1.5], abs=1e-7)

    # Two unit masses at ±1 circle at speed 1/2.
    pair = {"name": "nbody", "bodies": 2, "events": {"across": "x1"}, "observables": {"E": "H"}}
    results = isoflow.run({"system": pair, "time": {"end": 10}})
    assert list(results.table("events").t) == pytest.approx([np.pi, 3 * np.pi], abs=1e-7)
    assert results.methods["default"]["final"]["E"]["mean"] == pytest.approx(-0.25)
    unknown = {"system": {"name": "lorenz", "events": {"e": "w"}}, "time": {"end": 1}}
    assert 'unknown name "w"' in isoflow.refusal(unknown)


def test_the_poincare_section_lies_on_its_plane_and_energy(isoflow):
    results = isoflow.run(ROOT / "data/henon_heiles.json")
    e = results.table("events")
    assert len(e) == results.methods["default"]["events"] > 10_000
    assert abs(e.x).max() < 1e-9
    assert (e.px > 0).all()
    assert abs((e.px**2 + e.py**2 + e.y**2) / 2 - e.y**3 / 3 - 1 / 8).max() < 1e-15
    assert e.equals(e.sort_values(["member", "t"]))


def test_jupiter_keeps_its_period(isoflow):
    changes = ["ensemble.size=1", "time.end=43326", "time.outputs=1001", 'save=["trajectories"]']
    results = isoflow.run(ROOT / "data/solar_system.json", *[f"--set={c}" for c in changes])
    path = results.array("trajectories")[0]
    angle = np.unwrap(np.arctan2(path[:, 4] - path[:, 1], path[:, 3] - path[:, 0]))
    assert (angle[-1] - angle[0]) / (2 * np.pi) == pytest.approx(10, abs=0.01)


def test_projection_gains_orders_of_magnitude_on_a_long_kepler_run(isoflow):
    experiment = load(PAPER / "kepler_long.json")
    experiment["time"] = {"end": "2000*pi", "outputs": 300}
    experiment["methods"] = [m for m in experiment["methods"] if "tolerance" in m]
    results = isoflow.run(experiment)
    errors = {
        name: results.table("statistics", name).query("quantity == 'error'")["mean"].mean()
        for name in results.methods
    }
    plain = errors.pop("DOP853")
    assert len(errors) == 4
    assert max(errors.values()) < plain / 100


def test_projection_improves_rk4_on_the_pendulum(isoflow):
    experiment = load(PAPER / "pendulum_torsion.json")
    experiment["time"] = {"end": 100}
    experiment["methods"] = [m for m in experiment["methods"] if m["stepper"] == "rk4"]
    results = isoflow.run(experiment)
    assert results.median_error("conjugate") < results.median_error("RK4") / 4
    assert results.median_error("nonlinear") < results.median_error("RK4") / 4
    assert results.methods["conjugate"]["invariants"]["H"]["max_error"] < 1e-14
