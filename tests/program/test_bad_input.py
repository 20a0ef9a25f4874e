"""Bad input gets status 2 before any work, and a message with the file, key, value and rule."""

import pytest

KEPLER = {"system": "kepler", "time": {"end": 1}}
OSCILLATOR = {"variables": ["x", "v"], "equations": {"x": "v", "v": "-x"}}


def method(**settings):
    return {"methods": [settings]}


def values(**settings):
    return {"ensemble": {"values": settings}}


def own(**system):
    return {"system": {**OSCILLATOR, **system}, **values(x=1, v=0)}


CASES = [
    ({"sytem": 1}, 'sytem: unknown key; did you mean "system"?'),
    ({"system": "keplr"}, 'system: "keplr" is not a known system; did you mean "kepler"?'),
    (
        {"system": {"name": "kdv", "points": 8}},
        "system.points: 8 must be a whole number from 16 to",
    ),
    ({"time": {}}, "time.end: this key is required"),
    ({"time": {"end": "0/0"}}, 'time.end: "0/0" is NaN'),
    ({"time": {"end": float("nan")}}, "time.end: line 1, column 38"),
    ({"time": {"end": "2*pj"}}, 'time.end: column 3: unknown name "pj"; did you mean "pi"?'),
    ({"time": {"end": 1, "outputs": [0, 2]}}, "time.outputs: 2 is not between"),
    ({"time": {"end": 1, "outputs": 1e9}}, "must be a whole number from 1 to 1000000"),
    (method(tolerance=-1), "methods[0].tolerance: -1 must be positive"),
    (method(tolerance="0/0"), 'methods[0].tolerance: "0/0" is NaN'),
    (method(tolerance=1e-30), "methods[0].tolerance: 1e-30 must be finite and at least"),
    (method(tolerance=1e-12, precision="single"), "the limit of single precision"),
    (method(tol=1), 'methods[0].tol: unknown key; did you mean "'),
    (method(stepper="rk4", step=0), "methods[0].step: 0 must be positive"),
    (method(stepper="rk4"), "methods[0].step: this key is required"),
    (method(stepper="rk4", step=1, tolerance=1), "tolerance: 1 has no meaning for rk4"),
    (method(step=0.1), "step: 0.1 has no meaning for dop853"),
    (method(name="../out"), 'methods[0].name: "../out" cannot name a folder'),
    (method(name="summary.json"), "is the name of another result file"),
    (method(atol=[1, 2]), "must have a number for each of the 4 variables"),
    (method(projection={"kind": "linear", "invariants": ["E"]}), '"E" is not a known invariant'),
    (method(projection={"kind": "linear", "invariants": ["Ax"]}), "Ax is not homogeneous"),
    (method(projection={"kind": "nonlinear", "order": 3}), "projection.order: 3 is not 1, 2 or 4"),
    (method(projection="conjugate"), "conjugate needs a map"),
    ({"methods": [{"name": "a"}, {"name": "A"}]}, 'two methods are named "A"'),
    ({"methods": [{}] * 1001}, "more than 1000 methods"),
    ({"system": "pendulum_torsion", **method(stepper="suzuki8", step=1)}, "is not separable"),
    ({"system": "lorenz", **method(projection="linear")}, "the system has no invariants"),
    ({"system": "lorenz", "reference": "exact"}, 'reference: "exact" is known only for kepler'),
    (values(ecc=1), "ensemble.values.ecc: this is no variable or parameter"),
    (values(e={"uniform": [1, 0]}), "ensemble.values.e.uniform: [1,0] must be [low, high]"),
    (values(e={"loguniform": [0, 1]}), "must have positive bounds"),
    (values(e=[0.1, 0.2]), '{"list": [...]}'),
    (values(e="q1"), "in a circle: q1 -> e -> q1"),
    (values(e={"grid": [0, 1, 1e9]}, q2={"grid": [0, 1, 1e9]}), "which is the limit"),
    ({"ensemble": {"size": 5, "values": {"e": {"list": [0]}}}}, "ensemble.size: 5 differs"),
    ({"ensemble": {"size": 0}}, "ensemble.size: 0 must be a whole number"),
    ({"save": ["trajectory"]}, 'did you mean "trajectories"?'),
    (
        {"time": {"end": 1, "outputs": 1e6}, "ensemble": {"size": 1e6}, "save": ["trajectories"]},
        "the results need 32 TB of disk",
    ),
    ({"system": OSCILLATOR, **values(x=1)}, "no starting value for v"),
    (own(equations={"x": "v"}), "system.equations.v: this key is required"),
    (own(equations={"x": "v", "v": "-k*x"}), 'system.equations.v: column 2: unknown name "k"'),
    (own(variables=["x", "t"]), '"t" is taken: it means time'),
    (own(variables=["x", "v; abort()"]), "cannot be used in formulas"),
    (own(variables=[f"x{i}" for i in range(10_001)]), "the limit is 10000"),
    (own(observables={"=SUM(A1)": "x"}), "cannot be a name"),
    (own(events={"e": {"when": "x > 1"}}), "an event is where a formula crosses zero"),
    (own(invariants={"E": {"value": "x^2+v^2", "target": "x"}}), "but not the variables"),
    (
        own(invariants={"E": {"value": "x^2+v^2", "weights": [1, 2]}}),
        "system.invariants.E: E is not homogeneous under the weights (1, 2); it has degree 2",
    ),
    (
        own(invariants={"E": {"value": "x^2+v^2", "map": ["2*x", "v"], "inverse": ["x", "v"]}}),
        "its inverse does not undo its map",
    ),
]


@pytest.mark.parametrize(("change", "message"), CASES, ids=[message[:40] for _, message in CASES])
def test_settings(isoflow, change, message):
    refusal = isoflow.refusal({**KEPLER, **change})
    assert message in refusal
    assert "experiment.json" in refusal


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "the file is empty"),
        ("[]", "must be an object"),
        ('{"time": {"end": 1, "end": 2}}', "time.end: this key is given twice"),
        ('{"system": "kepler"\n "time": 1}', "line 2, column"),
        ('{"system": "kepler"', "the end of the file"),
        ("[" * 100_000, "nested more than 32 deep"),
        (" " * 17_000_000, "larger than the limit of 16 MB"),
    ],
    ids=range(7),
)
def test_syntax(isoflow, text, message):
    assert message in isoflow.refusal(text)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--froce"], 'did you mean "--force"?'),
        (["--threads", "0"], "--threads"),
        (["--chunk", "many"], '--chunk: "many"'),
        (["--device", "tpu"], "--device"),
        (["--set", "time.end"], "write it as key=value"),
        (["--set", "time.ned=3"], 'time.ned: unknown key; did you mean "end"?'),
    ],
)
def test_options(isoflow, arguments, message):
    assert message in isoflow.refusal(KEPLER, *arguments)


def test_set_changes_keys_by_path(isoflow):
    changes = ["time.end=2*pi", "methods.fine.tolerance=1e-12", "methods[0].projection=none"]
    arguments = [word for change in changes for word in ("--set", change)]
    resolved = isoflow.run({**KEPLER, **method(name="fine")}, *arguments).summary["experiment"]
    assert resolved["time"]["end"] == pytest.approx(6.283185307)
    assert resolved["methods"][0]["tolerance"] == 1e-12
    assert resolved["methods"][0]["projection"] == "none"


def test_a_missing_file_and_a_missing_command(isoflow):
    assert "absent.json: No such file" in isoflow.call("run", "absent.json", status=2).stderr
    assert "write `isoflow run FILE`" in isoflow.call(isoflow.write(KEPLER), status=2).stderr
