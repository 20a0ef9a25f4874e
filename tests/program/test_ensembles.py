"""Every way of saying who the members are."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

ROWS = np.array([[1, 2, 3], [-4, 5, 6]])


def lorenz(**ensemble):
    return {"system": "lorenz", "time": {"end": 0, "outputs": 1}, "ensemble": ensemble}


def members(results):
    columns = results.summary["variables"] + results.summary["parameters"]
    values = np.hstack([results.array("initial"), results.array("parameters")])
    return pd.DataFrame(values, columns=columns)


def test_draws_have_their_distributions_and_are_independent(isoflow):
    values = {"x": {"uniform": [2, 5]}, "y": {"normal": [1, 3]}, "z": {"loguniform": [1e-3, 10]}}
    drawn = members(isoflow.run(lorenz(size=20_000, values=values)))
    laws = {"x": stats.uniform(2, 3), "y": stats.norm(1, 3), "z": stats.loguniform(1e-3, 10)}
    for name, law in laws.items():
        assert stats.kstest(drawn[name], law.cdf).pvalue > 0.001
    assert abs(drawn[["x", "y", "z"]].corr("spearman").to_numpy() - np.eye(3)).max() < 0.03


def test_a_draw_depends_on_seed_index_and_variable_alone(isoflow):
    uniform = {"uniform": [0, 1]}
    few = members(isoflow.run(lorenz(size=5, seed=4, values={"y": uniform})))
    many = members(isoflow.run(lorenz(size=999, seed=4, values={"x": uniform, "y": uniform})))
    other = members(isoflow.run(lorenz(size=5, seed=5, values={"y": uniform})))
    assert list(few.y) == list(many.y[:5])
    assert not set(few.y) & (set(other.y) | set(many.x))


def test_grids_form_their_product_and_formulas_see_other_values(isoflow):
    values = {"z": "x + rho", "rho": {"list": [7, "2^3"]}, "x": {"grid": [0, 1, 3]}}
    drawn = members(isoflow.run(lorenz(values=values)))
    assert list(drawn.rho) == [7, 7, 7, 8, 8, 8]
    assert list(drawn.x) == [0, 0.5, 1, 0, 0.5, 1]
    assert list(drawn.z) == list(drawn.x + drawn.rho)
    assert list(drawn.beta) == [8 / 3] * 6


def test_a_csv_file_combines_with_values_from_beside_the_experiment(isoflow):
    (isoflow.folder / "sub").mkdir()
    pd.DataFrame({"RHO": [5, 6], "x": [0.1, 0.2]}).to_csv(isoflow.folder / "sub/starts.csv")
    values = {"y": "2*x", "z": {"list": [1, 2]}}
    path = isoflow.write(lorenz(file="starts.csv", values=values), "sub/experiment.json")
    drawn = members(isoflow.run(path))
    assert list(drawn.rho) == [5, 5, 6, 6]
    assert list(drawn.y) == [0.2, 0.2, 0.4, 0.4]
    assert list(drawn.z) == [1, 2, 1, 2]


@pytest.mark.parametrize("dtype", ["<f8", ">f8", "<f4", ">f4", "<i8", ">i4", "<i2", "i1"])
@pytest.mark.parametrize(("order", "version"), [("C", (1, 0)), ("F", (2, 0)), ("C", (3, 0))])
def test_npy_files_of_any_layout(isoflow, dtype, order, version):
    with open(isoflow.folder / "starts.npy", "wb") as file:
        np.lib.format.write_array(file, np.array(ROWS, dtype, order=order), version)
    assert np.array_equal(isoflow.run(lorenz(file="starts.npy")).array("initial"), ROWS)


def test_structured_npy_files_name_their_columns(isoflow):
    dtype = np.dtype([("rho", "u1"), ("z", ">f8"), ("X", "<f4")], align=True)
    np.save(isoflow.folder / "starts.npy", np.array([(200, 0.1, 0.5), (3, 4, 5)], dtype))
    drawn = members(isoflow.run(lorenz(file="starts.npy")))
    assert drawn[["x", "y", "z", "rho"]].to_numpy().tolist() == [[0.5, 0, 0.1, 200], [5, 0, 4, 3]]


def test_broken_files_are_refused_with_the_place(isoflow):
    npy = isoflow.folder / "starts.npy"
    np.save(npy, ROWS.T)
    assert "its shape is (3, 2), but must be (members, 3)" in isoflow.refusal(lorenz(file=npy.name))
    np.save(npy, ROWS.astype(complex))
    assert "astype(float)" in isoflow.refusal(lorenz(file=npy.name))
    np.save(npy, ROWS)
    npy.write_bytes(npy.read_bytes()[:-3])
    assert "cut short" in isoflow.refusal(lorenz(file=npy.name))
    isoflow.write("x,y\n1,2\n3,four\n", "starts.csv")
    assert "starts.csv: line 3, column 2" in isoflow.refusal(lorenz(file="starts.csv"))
    assert "absent.csv: No such file" in isoflow.refusal(lorenz(file="absent.csv"))


def test_a_field_starts_from_a_formula_in_x_or_from_a_file(isoflow):
    field = {"system": {"name": "kdv", "points": 32}, "time": {"end": 0, "outputs": 1}}
    values = {"u": "c*exp(-(x-20)^2)", "c": {"list": [1, 2]}}
    results = isoflow.run({**field, "ensemble": {"values": values}})
    expected = np.outer([1, 2], np.exp(-((np.arange(32) * 1.25 - 20) ** 2)))
    np.testing.assert_allclose(results.array("initial"), expected, rtol=1e-13)
    again = isoflow.run({**field, "ensemble": {"file": str(results.folder / "initial.npy")}})
    assert np.array_equal(again.array("final"), results.array("initial"))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_experiment_files_as_editors_save_them(isoflow, encoding):
    text = '{ // été\r\n "system": "lorenz", /* "a", */ "time": {"end": 1, "outputs": [1,],},\r\n}'
    path = isoflow.folder / "experiment.json"
    path.write_bytes(text.encode(encoding))
    assert list(isoflow.run(path).array("times")) == [1]
