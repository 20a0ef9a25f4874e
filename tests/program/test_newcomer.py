"""A first experiment with a newcomer's mistakes: each message says what to do."""

import shlex

import pytest

PENDULUM = """{
  "system": {
    "coordinates": ["angle"],
    "momenta": ["p"],
    "parameters": {"g": 9.81},
    "hamiltonian": "p^2/2 - g*cos(angle)",
    "events": {"bottom": {"when": "angle", "direction": 1}}
  },
  "time": {"end": 50},
  "ensemble": {"values": {"angle": {"grid": [0.01, 3, 500]}, "p": 0}},
  "methods": [{"name": "plain", "projection": "none"}, {"name": "held"}],
  "reference": {"tolerance": 1e-13}
}"""
KEPLER = {"system": "kepler", "time": {"end": 1}}

SLIPS = [
    ('["p"],', '["p"]', "a comma is missing before it"),
    ('["p"]', '["p"}', "the brackets do not match"),
    ('"momenta"', "'momenta'", "keys go in straight double quotes"),
    ('"momenta":', '"momenta"', "a colon follows each key"),
    ('"momenta":', '"momenta" =', "a colon follows each key"),
    ("1e-13}", "1e-13", "a } or ] is missing"),
    ("1e-13}", "1e-13}}", "a } too many"),
    ("{", "```json\n{", "between the lines of backticks"),
    ('"time"', '# note\n"time"', "comments start with //"),
    ("0.01", ".01", "write numbers as 0.5"),
    ("9.81", "9,81", "the decimal mark is a point"),
    ("9.81", "NaN", "numbers must be finite"),
    ("1e-13", "10^-13", 'formulas in double quotes, as "2*pi"'),
    ("50}", "pi}", "text and formulas go in straight double quotes"),
    ('"none"', "None", 'write "none"'),
    ('"none"', "false", 'must be a name such as "none"'),
    ('"direction": 1', '"stop": True', "write true"),
    ('"direction": 1', '"terminal": true', 'did you mean "stop"?'),
    ('"direction": 1', '"direction": "up"', "1 is rising, -1 falling and 0 either"),
    ('{"end": 50}', "[0, 50]", "whose keys may be start, end, outputs"),
    ('"end": 50', '"end": 50, "dt": 0.1', "did you mean methods[0].step?"),
    ('"end": 50', '"end": 50, "outputs": 0.1', "how many times; or list them"),
    ('"time"', '"parameters": {}, "time"', "did you mean system.parameters?"),
    ('"events"', '"time": {}, "events"', '"time" belongs at the top level'),
    ('"methods"', '"method"', 'did you mean "methods"?'),
    ('"name": "held"', '"method": "RK45"', 'did you mean "stepper"?'),
    ('"name": "held"', '"stepper": "rk4"', "give the length of its steps"),
    ('"values"', '"g": 1, "values"', "are set in ensemble.values"),
    ('"grid"', '"linspace"', 'did you mean "grid"?'),
    ("3, 500", "3, 0.1", "the number of points"),
    ("g*cos", "g*np.cos", "with no prefix such as np."),
    ("cos(angle)", "Cos[angle]", "write cos(...)"),
    ("cos(angle)", r"\cos(angle)", "formulas have none"),
    ('(angle)",', "(angle),", "must end with a double quote"),
    ("p^2/2", "H = p^2/2", "right-hand side alone"),
    ("p^2/2", "p^2/(2*m)", "a new constant goes in system.parameters"),
    ("p^2/2", "p.^2/2", "without a dot"),
    ("p^2/2", "p^{2}/2", "round brackets"),
]


@pytest.mark.parametrize(("right", "wrong", "advice"), SLIPS, ids=[slip[1] for slip in SLIPS])
def test_slips_in_the_file(isoflow, right, wrong, advice):
    assert advice in isoflow.refusal(PENDULUM.replace(right, wrong, 1))


@pytest.mark.parametrize(
    ("command", "advice"),
    [
        ("", "To start: `isoflow init`"),
        ("absent.json", "write `isoflow run FILE`"),
        ("run kepler", 'did you mean "kepler.json"?'),
        ("run lorenz", "`isoflow init [NAME]`"),
        ("run kepler.json ensemble.size=10", "write --set KEY=VALUE"),
        ("run kepler.json --ensemble.size=10", "write --set KEY=VALUE"),
        ("run kepler.json --set time.end = 3", "put it in single quotes"),
        ("run kepler.json --set size=10", "did you mean ensemble.size?"),
        ("run kepler.json --set tolerance=1e-6", "did you mean methods[0].tolerance?"),
        ("run kepler.json --set methods.tolerance=1e-6", "as in methods[0].tolerance"),
        ("run kepler.json --set e=0.5", "are set in ensemble.values"),
        ("run kepler.json --set ensemble.size=1,000", "thousands have no separator"),
        ("report kepler.json", "name the folder that a run wrote"),
    ],
)
def test_slips_in_the_command(isoflow, command, advice):
    isoflow.call("init", "kepler.json")
    assert advice in isoflow.call(*shlex.split(command), status=2).stderr


def test_a_summary_is_told_from_an_experiment(isoflow):
    summary = isoflow.run(KEPLER).folder / "summary.json"
    assert 'save its "experiment"' in isoflow.call("run", summary, status=2).stderr


def test_an_equation_is_keyed_by_its_variable(isoflow):
    system = {"variables": ["x"], "equations": {"dx/dt": "-x"}}
    assert "a variable's name alone" in isoflow.refusal({**KEPLER, "system": system})


@pytest.mark.parametrize(
    ("slip", "meant", "advice"),
    [
        (
            {"ensemble": {"values": {"e": {"uniform": [0, 0.5]}}}},
            {"ensemble": {"values": {"e": {"uniform": [0, 0.5]}}, "size": 1}},
            "set ensemble.size",
        ),
        (
            {"methods": [{"name": "RK4"}]},
            {"methods": [{"name": "RK4", "stepper": "dop853"}]},
            'add "stepper": "rk4"',
        ),
        ({"reference": {"tolerance": 1e13}}, {"reference": {"tolerance": 1e-13}}, "lack a minus"),
    ],
)
def test_oversights_run_with_a_warning(isoflow, slip, meant, advice):
    assert advice in isoflow.run({**KEPLER, **slip}).process.stderr
    assert "warning" not in isoflow.run({**KEPLER, **meant}).process.stderr
