"""isoflow.Solver, result.series, and the solvers that solve_ivp keeps."""

import json
import multiprocessing
import os
import pickle
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import isoflow as package
import numpy as np
import pytest

DECAY = {
    "system": {
        "variables": ["x", "y[2]"],
        "parameters": {"k": 0.5},
        "equations": {"x": "-k*x", "y[i]": "-(i + 1)*y[i]"},
        "observables": {"double": "2*x", "late": "x*t"},
        "events": {"half": {"when": "x - 0.5"}},
        "summaries": {"area": {"integral": "x"}},
        "sensitivities": ["k"],
    },
    "time": {"end": 2, "outputs": 5},
    "ensemble": {"values": {"y[i]": "x + i"}},
}
LORENZ = {"system": "lorenz", "time": {"end": 1, "outputs": 3}}
TIMES = np.linspace(0, 2, 5)
ARRAYS = ["initial", "parameters", "final", "members", "trajectories", "events"]
EXTRA_ARRAYS = ["quantities", "sensitivities", "observables"]


@pytest.fixture(scope="module")
def solver():
    return package.Solver(DECAY)


def run_with(experiment, values, **ensemble):
    values = experiment.get("ensemble", {}).get("values", {}) | values
    save = [*ARRAYS[2:], "initial", "quantities", "observables"]
    return package.run(experiment | {"ensemble": {"values": values, **ensemble}, "save": save})


def assert_same_bits(ours, theirs, names):
    for name in names:
        a, b = getattr(ours, name), getattr(theirs, name)
        assert (a.shape, a.dtype, a.tobytes()) == (b.shape, b.dtype, b.tobytes()), name


def test_against_closed_forms(solver):
    k = np.linspace(0.1, 2, 7)
    result = solver({"x": 1, "k": k})
    x = np.exp(-np.outer(k, TIMES))
    np.testing.assert_allclose(result.series("x"), x, atol=1e-8)
    np.testing.assert_allclose(result.series("late"), x * TIMES, atol=1e-8)
    np.testing.assert_allclose(result.series("y")[3, :, 1], 2 * np.exp(-2 * TIMES), atol=1e-8)
    np.testing.assert_array_equal(result.series("k"), np.outer(k, np.ones(5)))
    np.testing.assert_allclose(result["area"], (1 - x[:, -1]) / k, atol=1e-8)
    np.testing.assert_allclose(result.sensitivities[:, 0, 0], -2 * x[:, -1], atol=1e-8)
    np.testing.assert_allclose(result.events["t"], np.log(2) / k[k > np.log(2) / 2], atol=1e-8)
    assert result.summary["members"] == result.summary["methods"][0]["status"]["success"] == 7
    assert result.summary["methods"][0]["event_counts"]["half"]["fraction"] == 6 / 7


@pytest.mark.parametrize("members", [1, 5, 3000])
def test_its_bits_are_those_of_run(solver, members):
    values = {"x": np.linspace(0.6, 3, members), "k": 0.7}
    expected = run_with(DECAY, values)
    for _ in range(3):  # the later calls take the quick way
        assert_same_bits(solver(values), expected, ARRAYS + EXTRA_ARRAYS)
    final_only = package.Solver(DECAY | {"save": ["quantities"]})(values)
    assert_same_bits(final_only, expected, ["quantities"])


@pytest.mark.parametrize(
    ("experiment", "values"),
    [
        (LORENZ | {"methods": [{"precision": "single", "tolerance": 1e-5}]}, {"rho": np.ones(9)}),
        ({"system": "kepler", "time": {"end": 9}}, {"e": np.array([0.1, 0.8])}),
        (LORENZ | {"ensemble": {"values": {"x": {"list": [1, 2, 3]}}}}, {"rho": np.arange(2.0)}),
    ],
    ids=["single precision", "starts that are formulas", "a grid"],
)
def test_other_experiments_match_run(experiment, values):
    solver = package.Solver(experiment)
    for _ in range(2):
        assert_same_bits(solver(values), run_with(experiment, values), ARRAYS)


def test_draws_follow_the_seed():
    experiment = LORENZ | {"ensemble": {"size": 4, "seed": 5, "values": {"x": {"normal": [1, 1]}}}}
    solver = package.Solver(experiment)
    assert_same_bits(solver(), run_with(experiment, {}, size=4, seed=5), ARRAYS)
    other = solver({"rho": 3}, seed=9, members=700)
    assert_same_bits(other, run_with(experiment, {"rho": 3}, size=700, seed=9), ARRAYS)
    assert other.summary["experiment"]["ensemble"]["seed"] == 9
    assert solver({"x": 2.0}).initial[:, 0].tolist() == [2] * 4


def test_members_may_have_spans_of_their_own():
    experiment = {**DECAY, "time": {"end": "1/k", "outputs": 3}}
    experiment["system"] = {k: v for k, v in DECAY["system"].items() if k != "sensitivities"}
    solver = package.Solver(experiment)
    for k in ([1.0, 2.0], [0.01, -4.0]):
        np.testing.assert_allclose(solver({"x": 1, "k": k})["x"], np.exp(-1), rtol=1e-7)


def test_a_symmetry_of_the_first_values_is_not_taken_for_granted():
    system = {"coordinates": ["q"], "momenta": ["p"], "parameters": {"a": 0}}
    system["hamiltonian"] = "p^2/2 + q^2/2 + a*q^4"
    solver = package.Solver(
        {"system": system, "time": {"end": 1}, "methods": [{"projection": "linear"}]}
    )
    assert solver({"q": 1, "p": 0, "a": 0})["q"] == pytest.approx(np.cos(1))
    with pytest.raises(package.InputError, match="homogeneous"):
        solver({"q": 1, "p": 0, "a": 1})


class OnlyDLPack:
    def __init__(self, array):
        self.__dlpack__, self.__dlpack_device__ = array.__dlpack__, array.__dlpack_device__


def test_forms_of_values(solver):
    rows = np.arange(12.0).reshape(3, 4)
    unaligned = np.frombuffer(b"\0" + rows[:, 0].tobytes(), offset=1)
    for x in (rows[:, 0], [0, 4, 8], np.float32([0, 4, 8]), OnlyDLPack(rows[:, 0]), unaligned):
        result = solver({"x": x, "y": rows[::-1, ::-2]})
        assert result.initial.tolist() == [[0, 11, 9], [4, 7, 5], [8, 3, 1]]
    assert solver({"x": [1, 2], "y": [[3, 4]]}).initial.tolist() == [[1, 3, 4], [2, 3, 4]]
    assert solver({"x": np.int8(1), "y": 5}).initial.tolist() == [[1, 5, 5]]
    assert solver({"x": 1, "y[1]": 7}).initial.tolist() == [[1, 1, 7]]
    for empty in (solver({"x": np.empty(0)}), solver({"x": 1}, members=0)):
        assert empty.trajectories.shape == (0, 5, 3)
        assert len(empty["area"]) == len(empty.events) == empty.summary["members"] == 0


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        ({"k": 1}, {}, "no starting value for x"),
        ({"x": 1, "kk": 1}, {}, 'did you mean "k"'),
        ({"x": [1, 2], "k": [1, 2, 3]}, {}, "it has 3 members, and others have 2"),
        ({"x": "1"}, {}, "real numbers"),
        ({"x": None}, {}, "real numbers"),
        ({"x": [1j]}, {}, "real numbers"),
        ({"x": [[1], [1, 2]]}, {}, "array"),
        ({"x": np.nan}, {}, "must be finite"),
        ({"x": 10**400}, {}, "real numbers"),
        ({"x": np.ones((2, 2))}, {}, r"give a number, or \(members,\)"),
        ({"x": 1, "y": [1, 2]}, {}, r"\(1, 2\) for all"),
        ({"x": 1, "y": 1, "y[0]": 1}, {}, "twice"),
        ({"x": [1, 2]}, {"members": 3}, "the values make 2"),
        ({"x": 1}, {"members": -1}, "whole number"),
        ({"x": 1}, {"seed": 0.5}, "whole number"),
        ([1], {}, "must be a dictionary"),
    ],
)
def test_bad_values_leave_it_usable(solver, values, options, message):
    with pytest.raises(package.InputError, match=message):
        solver(values, **options)
    assert solver({"x": 1})["x"] == pytest.approx(np.exp(-1))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"methods": [{"tolerance": [1e-6, 1e-8]}]}, "a solver has one"),
        ({"ensemble": {"values": {"x": np.ones(3)}}}, "pass arrays in the call"),
        ({"time": {"ned": 1}}, "did you mean"),
    ],
)
def test_bad_experiments_are_refused_at_once(change, message):
    with pytest.raises(package.InputError, match=message):
        package.Solver(LORENZ | change)


def test_each_call_warns_of_its_own_failures(solver, recwarn):
    for _ in range(3):
        with pytest.warns(package.IsoflowWarning, match="1 member failed with invalid") as caught:
            result = solver({"x": [1, np.nan]})
        assert caught[0].filename == __file__
        assert result.members["status"].tolist() == [0, 2]
        solver({"x": [1, 2]})
    assert not recwarn


def test_a_call_that_proves_long_is_not_cut_short():
    experiment = LORENZ | {"time": {"end": "T", "outputs": 2}, "ensemble": {"define": {"T": 1}}}
    solver = package.Solver(experiment)
    for _ in range(3):
        solver({"T": 1e-3})
    assert_same_bits(solver({"T": 2e4}), run_with(experiment, {}, define={"T": 2e4}), ARRAYS)


def test_ctrl_c_ends_a_call_that_was_expected_to_be_brief():
    code = """
import isoflow, threading
solver = isoflow.Solver({"system": "lorenz", "time": {"end": "T", "outputs": 2},
                         "ensemble": {"define": {"T": 1}}, "methods": [{"max_steps": 1e15}]})
for _ in range(3):
    solver({"T": 1})
threading.Timer(0.3, print, ["running"], {"flush": True}).start()
try:
    solver({"T": 1e12})
except KeyboardInterrupt:
    print(solver({"T": 1}).members["status"])
"""
    with subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE, text=True) as child:
        assert child.stdout.readline() == "running\n"
        child.send_signal(signal.SIGINT)
        try:
            assert child.communicate(timeout=60)[0] == "[0]\n"
        finally:
            child.kill()


def final_of(solver, members):
    return solver({"x": np.linspace(1, 2, members)}).final


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_threads_forks_and_pickles(solver):
    sizes = [1, 2, 500, 3, 2000, 1] * 4
    first = solver({"x": 1})
    kept = first.trajectories.copy()
    expected = [final_of(solver, size) for size in sizes]
    with ThreadPoolExecutor(4) as threads:
        np.testing.assert_equal(list(threads.map(final_of, [solver] * 24, sizes)), expected)
    with multiprocessing.get_context("fork").Pool(2) as pool:
        np.testing.assert_equal(pool.starmap(final_of, [(solver, n) for n in sizes]), expected)
    copy = pickle.loads(pickle.dumps(first))
    np.testing.assert_array_equal([first.trajectories, copy.trajectories], [kept, kept])
    assert copy.summary == first.summary


def test_new_numbers_compile_nothing(solver):
    solver({"x": 1})
    cache = Path(os.environ["ISOFLOW_CACHE"])
    loaded = {line for line in Path("/proc/self/maps").read_text().split() if str(cache) in line}
    solver({"x": [1e9, -3], "k": 40, "y": 0})
    assert loaded >= {w for w in Path("/proc/self/maps").read_text().split() if str(cache) in w}


def test_statistics_come_on_request(solver, tmp_path):
    values = {"x": np.linspace(1, 2, 30)}
    assert solver(values).summary["methods"][0]["final"] == {}
    (tmp_path / "decay.json").write_text("// A comment.\n" + json.dumps(DECAY))
    result = package.Solver(tmp_path / "decay.json", statistics=True)(values)
    assert result.summary["methods"][0]["final"]["x"]["mean"] == pytest.approx(1.5 / np.e)
    assert_same_bits(result, solver(values), ARRAYS + EXTRA_ARRAYS)
    assert "<html" in result.report()


def test_observables_are_saved_on_request(isoflow):
    experiment = DECAY | {"ensemble": {"values": {"x": {"grid": [1, 2, 200]}, "y[i]": 0}}}
    with pytest.raises(AttributeError, match='must include "observables"'):
        package.run(experiment).series("late")
    results = isoflow.run(experiment | {"save": ["observables"]}, "--chunk=64")
    x = np.outer(np.linspace(1, 2, 200), np.exp(-0.5 * TIMES))
    np.testing.assert_allclose(results.array("observables"), np.dstack([2 * x, x * TIMES]), 1e-7)
    loaded = package.load(results.folder)
    np.testing.assert_array_equal(loaded.series("late"), results.array("observables")[:, :, 1])
    with pytest.raises(KeyError, match="no variable, parameter or observable"):
        loaded.series("area")


RATE = 1.0


def test_solve_ivp_notices_what_has_changed(monkeypatch):
    state = {"scale": 1.5, "form": lambda y: y}

    def decay(t, y):
        return -RATE * state["scale"] * state["form"](y)

    def solved():
        return package.solve_ivp(decay, (0, 1), [1], rtol=1e-10, atol=1e-12)

    earlier = solved()
    monkeypatch.setitem(globals(), "RATE", 2.5)
    assert solved().y[0, 0, -1] == pytest.approx(np.exp(-3.75))
    state["scale"] = 0.1
    assert solved().y[0, 0, -1] == pytest.approx(np.exp(-0.25))
    state["form"] = lambda y: y * y
    assert solved().y[0, 0, -1] == pytest.approx(1 / 1.25)
    again = package.run(pickle.loads(pickle.dumps(earlier)).summary["experiment"])
    assert again.trajectories[0, -1, 0] == earlier.y[0, 0, -1] == pytest.approx(np.exp(-1.5))
