"""Helper values, draws from formulas, catalogues, Sobol's points, and continued runs."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats


def lorenz(end=0, **ensemble):
    return {"system": "lorenz", "time": {"end": end, "outputs": 1}, "ensemble": ensemble}


def test_a_catalogue_with_errors(isoflow):
    names = ["a, b", 'the "one"', "=1+1", "-12.5", "", "two\nlines", "M #5"]
    identifiers = [2**63 - 1 - i for i in range(7)]
    stars = pd.DataFrame({"id": identifiers, "name": names, "x0": range(7), "x_err": 0.1, "z": 2.0})
    stars.to_csv(isoflow.folder / "stars.csv", index=False)
    np.save(isoflow.folder / "stars.npy", stars.to_records(column_dtypes={"name": "U12"}))
    values = {"x": {"normal": ["x0", "x_err"]}, "y": "shift + z", "rho": {"loggrid": [1, 100, 3]}}
    ensemble = {
        "keep": ["id", "name"],
        "repeat": 400,
        "define": {"shift": "2*x0"},
        "values": values,
    }
    results = isoflow.run(lorenz(file="stars.csv", **ensemble))
    assert "ignoring" not in results.process.stderr
    starts = results.array("initial").reshape(7, 3, 400, 3)
    assert starts[..., 0].mean((1, 2)) == pytest.approx(np.arange(7), abs=0.01)
    assert starts[..., 0].std((1, 2)) == pytest.approx(0.1, rel=0.1)
    assert list(starts[:, 1, 9, 1]) == list(2 * np.arange(7) + 2)
    assert results.array("parameters")[:1200:400, 1] == pytest.approx([1, 10, 100])
    kept = pd.read_csv(results.folder / "kept.csv", keep_default_na=False)
    assert list(kept.id) == list(np.repeat(identifiers, 1200))
    assert list(kept.name[::1200]) == [*names[:2], "'=1+1", *names[3:]]
    again = isoflow.run(lorenz(file="stars.npy", **ensemble))
    assert (again.folder / "kept.csv").read_bytes() == (results.folder / "kept.csv").read_bytes()


def test_sobol_points_fill_every_box_and_follow_the_seed(isoflow):
    values = {"x": {"uniform": [0, 1]}, "y": {"uniform": [0, 1]}, "z": {"normal": [0, 1]}}
    draws = [
        isoflow.run(lorenz(size=4096, sampling="sobol", seed=s, values=values)).array("initial")
        for s in (1, 2)
    ]
    for points in draws:
        for boxes in ([64, 64], [4096, 1], [8, 512]):
            assert (np.histogram2d(*points[:, :2].T, boxes, [[0, 1], [0, 1]])[0] == 1).all()
        levels = stats.norm.cdf(points[:, 2])
        assert list(np.sort(levels * 4096).astype(int)) == list(range(4096))
        assert stats.qmc.discrepancy(np.c_[points[:, :2], levels]) < 1e-6
    assert abs(draws[0] - draws[1]).mean() > 0.1


def test_formulas_as_arguments_draw_what_numbers_do(isoflow):
    def drawn(low, high):
        kinds = {"x": "uniform", "y": "normal", "z": "loguniform", "rho": "lognormal"}
        values = {name: {kind: [low, high]} for name, kind in kinds.items()}
        results = isoflow.run(lorenz(size=50, define={"a": 1}, values=values))
        return np.c_[results.array("initial"), results.array("parameters")]

    assert drawn("a", "2*a") == pytest.approx(drawn(1, 2), rel=1e-13)


def test_a_run_continues_another(isoflow):
    values = {"x": {"list": [1, 2, 1e308]}, "rho": {"uniform": [10, 20]}}
    whole = isoflow.run(lorenz(2, values=values))
    isoflow.run(lorenz(1, values=values), into="first")
    second = isoflow.run(lorenz(2, **{"from": "first/default"}))
    assert second.array("final")[:2] == pytest.approx(whole.array("final")[:2], abs=1e-6)
    assert (second.array("parameters") == whole.array("parameters")).all()
    assert list(second.array("members")["status"]) == [0, 0, 2]
    changed = lorenz(2, **{"from": "first/default", "values": {"rho": 5}})
    assert list(isoflow.run(changed).array("parameters")[:, 1]) == [5] * 3
    overwrite = isoflow.call("run", "experiment.json", "-o", "first", "--force", status=2)
    assert "the run that this one continues" in overwrite.stderr


def together(covariance):
    return {"values": {"x y": {"normal": {"mean": [0, 0], "covariance": covariance}}}}


@pytest.mark.parametrize(
    ("ensemble", "message"),
    [
        (together([[1, 2], [2, 1]]), "positive"),
        (together([[1, 0.5], [0.1, 1]]), "symmetric"),
        (together([[1, 0]]), "2 rows of 2"),
        ({"define": {"a": "b", "b": "a"}}, "in a circle"),
        ({"define": {"rho": 1}}, "give it in ensemble.values"),
        ({"values": {"rho": {"loggrid": [0, 1, 5]}}}, "positive bounds"),
        ({"keep": ["id"]}, "there is none"),
        ({"repeat": 0}, "whole number from 1"),
        ({"from": "nowhere"}, "finished run"),
    ],
)
def test_bad_input(isoflow, ensemble, message):
    assert message in isoflow.refusal(lorenz(**ensemble))
