"""The main job, and the files that it writes."""

import numpy as np
import pytest
from conftest import ROOT, Results

KEPLER = {
    "system": "kepler",
    "time": {"end": "4*pi", "outputs": 9},
    "ensemble": {"size": 1500, "seed": 3, "values": {"e": {"uniform": [0.1, 0.9]}}},
    "methods": [{"name": "plain", "projection": "none"}, {"name": "held", "projection": "linear"}],
    "reference": "exact",
    "save": ["initial", "final", "members", "trajectories"],
}


def test_the_main_job_needs_no_compiler_and_projection_wins(isoflow):
    process = isoflow.call(
        "run", ROOT / "data/kepler.json", env={"ISOFLOW_CACHE": "/dev/null/none", "PATH": ""}
    )
    results = Results(isoflow.folder / "results/kepler")
    rows = [line.split()[0] for line in process.stdout.splitlines()]
    assert rows == ["method", "plain", "energy", "auto"]
    assert results.methods["energy"]["status"]["success"] == 10_000
    assert results.methods["energy"]["invariants"]["H"]["max_error"] < 1e-14
    assert results.median_error("energy") < results.median_error("plain") / 100
    assert not (results.folder / "plain/trajectories.npy").exists()


def test_statistics_equal_two_passes_over_the_trajectories(isoflow):
    results = isoflow.run(KEPLER)
    paths = results.array("trajectories", "plain")
    assert paths.shape == (1500, 9, 4)
    assert np.array_equal(paths[:, 0], results.array("initial"))
    assert np.array_equal(paths[:, -1], results.array("final", "plain"))
    q1, q2, p1, p2 = np.moveaxis(paths, 2, 0)
    momentum = q1 * p2 - q2 * p1
    table = results.table("statistics", "plain")
    assert list(table.columns) == ["t", "quantity", "count", "mean", "std", "min", "max"]
    for name, values in {"q1": q1, "p2": p2, "L.error": abs(momentum - momentum[:, :1])}.items():
        rows = table[table.quantity == name]
        assert np.array_equal(rows.t, results.array("times"))
        assert (rows["count"] == 1500).all()
        expected = [values.mean(0), values.std(0, ddof=1), values.min(0), values.max(0)]
        measured = rows[["mean", "std", "min", "max"]].T
        np.testing.assert_allclose(measured, expected, rtol=1e-12, atol=1e-15)

    # After two whole periods the exact solution is the start.
    errors = abs(paths[:, -1] - paths[:, 0]).mean(1)
    method = results.methods["plain"]
    for level, value in method["quantiles"]["q1"].items():
        assert value == pytest.approx(np.quantile(q1[:, -1], float(level)), rel=1e-14)
    assert method["final"]["error"]["mean"] == pytest.approx(errors.mean(), rel=1e-4)
    standard_error = q1[:, -1].std(ddof=1) / 1500**0.5
    assert method["final"]["q1"]["standard_error"] == pytest.approx(standard_error)
    members = results.array("members", "plain")
    assert method["steps"] == {key: members[key].sum() for key in method["steps"]}
    assert (members["t"] == 4 * np.pi).all()


def test_statistics_are_stable_far_from_zero(isoflow):
    values = {"x": {"normal": [1e9, 1e-3]}}
    experiment = {"system": "lorenz", "time": {"end": 0, "outputs": 1}}
    results = isoflow.run({**experiment, "ensemble": {"size": 100_000, "values": values}})
    row = results.table("statistics").iloc[0]
    assert row["std"] == pytest.approx((results.array("initial")[:, 0] - 1e9).std(ddof=1), rel=1e-6)


def test_bits_do_not_depend_on_threads_or_chunks(isoflow):
    expected = isoflow.run(KEPLER, "--threads", 1).bits()
    for options in (["--threads", 3], ["--chunk", 1], ["--chunk", 300, "--threads", 2]):
        assert isoflow.run(KEPLER, *options).bits() == expected


def test_the_resolved_experiment_runs_again(isoflow):
    first = isoflow.run(KEPLER)
    assert first.summary["format"] == 1
    assert first.summary["experiment"]["methods"][0]["tolerance"] == 1e-9
    assert isoflow.run(first.summary["experiment"]).bits() == first.bits()


def test_failed_members_warn_and_harm_no_other(isoflow):
    def with_eccentricities(*values):
        return {**KEPLER, "ensemble": {"values": {"e": {"list": values}}}}

    mixed = isoflow.run(with_eccentricities(0.5, 1, 0.2))
    assert "1 member failed with invalid_start" in mixed.process.stderr
    assert list(mixed.array("members", "held")["status"]) == [0, 2, 0]
    assert np.isnan(mixed.array("trajectories", "held")[1]).all()
    clean = isoflow.run(with_eccentricities(0.5, 0.2))
    assert np.array_equal(mixed.array("final", "held")[::2], clean.array("final", "held"))
    strict = isoflow.run(with_eccentricities(0.5, 1), "--strict", status=3)
    assert strict.methods["held"]["status"]["invalid_start"] == 1


def test_a_list_of_tolerances_makes_a_series_against_a_reference_method(isoflow):
    methods = [{"name": "m", "tolerance": [1e-5, 1e-9]}]
    measured = isoflow.run({**KEPLER, "methods": methods, "reference": {"tolerance": 1e-14}})
    exact = isoflow.run({**KEPLER, "methods": methods})
    assert list(measured.methods) == ["m_1e-05", "m_1e-09"]
    for name in measured.methods:
        assert measured.median_error(name) == pytest.approx(exact.median_error(name), rel=0.01)


def test_saving_nothing_keeps_the_statistics(isoflow):
    results = isoflow.run({**KEPLER, "save": []})
    assert [path.name for path in results.folder.rglob("*.npy")] == ["times.npy"]
    assert (
        results.bits()["held/statistics.csv"] == isoflow.run(KEPLER).bits()["held/statistics.csv"]
    )


def test_quantiles_of_a_large_sweep_keep_their_stated_error(isoflow):
    experiment = {
        "system": "lorenz",
        "time": {"end": 0, "outputs": 1},
        "ensemble": {"values": {"x": {"grid": [-1, 3, 5_000_001]}}},
        "save": [],
    }
    results = isoflow.run(experiment)
    method = results.methods["default"]
    assert not method["quantiles_exact"]
    assert 0 < method["quantile_error"]["x"] < 1e-3
    for level, value in method["quantiles"]["x"].items():
        assert abs(value - (4 * float(level) - 1)) <= method["quantile_error"]["x"]
    assert isoflow.run(experiment, "--chunk", 20_000).bits() == results.bits()


def test_list_version_and_check(isoflow):
    listing = isoflow.call("list").stdout
    assert all(name in listing for name in ("camassa_holm", "suzuki8_adaptive", "conjugate"))
    assert "q1 = 1 - e" in isoflow.call("list", "kepler").stdout
    assert 'did you mean "kepler"' in isoflow.call("list", "keplr", status=2).stderr
    version = isoflow.call("--version").stdout
    assert all(word in version for word in ("Kokkos", "back end", "vector width"))
    plan = isoflow.call("check", ROOT / "data/kepler.json").stdout
    assert all(word in plan for word in ("auto: nonlinear on H", "memory", "disk"))
    assert not (isoflow.folder / "results").exists()
