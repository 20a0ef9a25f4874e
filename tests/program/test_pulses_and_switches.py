"""Nothing is missed, and nothing acts twice."""

import pytest
from pulses_and_switches import CASES
from wrong_answers import close, equations, typed, warnings_of


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES, ids=lambda case: case.__name__)
def test_on_lanes(isoflow, case):
    case(isoflow.run)


@pytest.mark.parametrize("joins", [[24], [18], [12, 30, 36]])
def test_a_continued_run_equals_the_unbroken_one(isoflow, joins):
    events = {
        "dose": {"every": 12, "set": {"a": "a + 100"}},
        "extra": {"at": [12, 24], "set": {"b": "b + 1"}},
    }
    experiment = typed(equations({"a": "-0.1*a", "b": "0"}, events=events), {"a": 0, "b": 0}, 0)
    for end in [*joins, 40]:
        experiment["time"] = {"end": end, "outputs": 2}
        results = isoflow.run(experiment, into=f"to{end}")
        experiment["ensemble"] = {"from": f"to{end}/default"}
    close(results.array("final"), [95.134227, 2], 1e-6)


def test_an_event_that_is_new_fires_at_the_join(isoflow):
    def dosed(at, end):
        system = equations({"a": "0"}, events={"dose": {"at": at, "set": {"a": "a + 1"}}})
        return typed(system, {"a": 0}, end) | {"time": {"end": end, "outputs": 2}}

    isoflow.run(dosed([0], 24), into="first")
    results = isoflow.run(dosed([0, 24], 30) | {"ensemble": {"from": "first/default"}})
    close(results.array("final"), 2)


@pytest.mark.parametrize(
    ("key", "rate", "warning"),
    [
        ("y[k]", "-k*y[k]", "k means the index here"),
        ("y[i]", "-sum(k, 4, k*y[k])", "k means the index here"),
        ("y[i]", "-r[i]*y[i]", "r has 3 elements"),
        ("y[i]", "-r[3]*y[i]", "r has 3 elements"),
        ("y[i]", "y[i + 1] - r[i % 3]*y[i - 1] - r[-1]*k", None),
    ],
)
def test_indices_that_are_seldom_meant(isoflow, key, rate, warning):
    system = {"variables": ["y[4]"], "parameters": {"k": 2, "r[3]": 1}, "equations": {key: rate}}
    found = warnings_of(isoflow.run(typed(system, {"y[i]": 1}, 0, stepper="euler", step=1)))
    assert [warning in line for line in found] == ([True] if warning else [])


def test_verify_warns_of_an_error_far_above_the_tolerance(isoflow):
    experiment = {"system": "lorenz", "time": {"end": 12}, "ensemble": {"values": {"x": 1}}}
    assert not warnings_of(isoflow.run(experiment | {"time": {"end": 1}}, "--verify"))
    unstable = typed(equations({"y": "y - 2*exp(-t)"}), {"y": 1}, 20)
    (warning,) = warnings_of(isoflow.run(unstable, "--verify"))
    assert "a million times the tolerance" in warning
