"""isoflow.run and load, and the package as a guest in someone's process."""

import json
import pickle
import re
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import isoflow as package
import numpy as np
import pytest
import sympy
from conftest import ROOT

LORENZ = {"system": "lorenz", "time": {"end": 1, "outputs": 3}}


def pendulums(angles):
    q, p, g = sympy.symbols("q p g")
    system = {
        "coordinates": [q],
        "momenta": [p],
        "parameters": {g: 1},
        "hamiltonian": p**2 / 2 - g * sympy.cos(q),
        "events": {"low, again": {"when": q, "direction": -1}},
        "observables": {
            "side": sympy.Piecewise((sympy.Abs(q), q < 0), (sympy.Rational(1, 3), True))
        },
        "summaries": {"fastest": {"max": "abs(p)"}},
    }
    save = ["initial", "final", "members", "trajectories", "quantities"]
    time = {"end": 10, "outputs": np.linspace(0, 10, 5)}
    return {"system": system, "time": time, "ensemble": {"values": {q: angles, p: 0}}, "save": save}


def test_memory_and_a_folder_give_the_same(tmp_path):
    angles = np.linspace(0.1, 3, 200)
    result = package.run(pendulums(angles))
    assert result["fastest"] == pytest.approx(2 * np.sin(angles / 2), abs=1e-7)
    assert result["side"] == pytest.approx(np.where(result["q"] < 0, -result["q"], 1 / 3))
    assert not result.final.flags.owndata
    package.run(pendulums(angles), out=tmp_path / "out", threads=1)
    for other in (package.load(tmp_path / "out"), pickle.loads(pickle.dumps(result))):
        for name in (
            "final",
            "initial",
            "parameters",
            "members",
            "trajectories",
            "times",
            "events",
            "quantities",
        ):
            assert np.array_equal(getattr(other, name), getattr(result, name)), name
    assert list(result.to_pandas()) == ["status", "g", "q", "p", "side", "fastest"]
    assert (result.to_xarray().trajectories.sel(t=10, variable="q") == result["q"]).all()
    assert "Final distributions" in result._repr_html_()
    with pytest.raises(package.InputError, match="already holds results"):
        package.run(pendulums(angles), out=tmp_path / "out")
    with pytest.raises(ValueError, match="ensemble.file is different"):
        package.run(pendulums(angles / 2), out=tmp_path / "out", resume=True)


def test_the_released_format_opens_without_being_read():
    result = package.load(ROOT / "tests/fixtures/format1/finished")
    assert isinstance(result.final, np.memmap)
    assert result["z"].shape == (200,)
    assert (result.methods["default"].members["status"] == 0).all()
    with pytest.raises(AttributeError, match='must include "trajectories"'):
        _ = result.trajectories


def test_two_threads():
    def run(rho):
        return package.run({**LORENZ, "ensemble": {"values": {"rho": np.full(5000, rho)}}}).final

    with ThreadPoolExecutor(2) as pool:
        together = list(pool.map(run, range(8)))
    assert all((final == run(rho)).all() for rho, final in enumerate(together))


def start(code):
    prelude = f"import isoflow\nLORENZ = {LORENZ}\n"
    return subprocess.Popen(
        [sys.executable, "-c", prelude + code],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


def test_ctrl_c_leaves_the_process_usable():
    process = start("""
import threading
threading.Timer(0.3, print, ["running"], {"flush": True}).start()
try:
    isoflow.run({**LORENZ, "time": {"end": 1e9}, "methods": [{"max_steps": 1e15}]})
except KeyboardInterrupt:
    print(isoflow.run(LORENZ).members["status"])
""")
    assert process.stdout.readline() == "running\n"
    process.send_signal(signal.SIGINT)
    assert process.communicate(timeout=60) == ("[0]\n", "")


def test_forks_after_a_run_and_another_user_of_openmp():
    process = start("""
import ctypes, multiprocessing
openmp = ctypes.CDLL("libgomp.so.1")
openmp.GOMP_parallel(ctypes.CFUNCTYPE(None, ctypes.c_void_p)(lambda _: None), None, 2, 0)
def final(rho):
    return isoflow.run({**LORENZ, "ensemble": {"values": {"rho": rho}}})["z"][0]
here = [final(rho) for rho in range(4)]
with multiprocessing.get_context("fork").Pool(2) as pool:
    print(pool.map(final, range(4)) == here)
""")
    assert process.communicate(timeout=120) == ("True\n", "")


def test_progress(capsys):
    experiment = {**LORENZ, "ensemble": {"size": 100_000}}
    seen = []
    package.run(experiment, progress=lambda *counts: seen.append(counts))
    assert seen[-1] == (100_000, 100_000)
    assert capsys.readouterr() == ("", "")
    package.run(experiment, progress=True)
    assert "100% of 100,000 members" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"ensemble": {"values": {"x": np.ones(2), "y": np.ones(3)}}}, {}, "as many as the others"),
        ({"ensemble": {"values": {"x": np.ones(2) * 1j}}}, {}, "real numbers"),
        ({"time": {"end": np.inf}}, {}, "time.end: inf must be finite"),
        ({"time": {"end": object()}}, {}, "cannot be part of an experiment"),
        ({}, {"device": "gpu"}, "no GPU back end|no usable driver"),
        ({}, {"threads": 0}, "whole number"),
    ],
)
def test_bad_input(change, options, message):
    with pytest.raises(package.InputError, match=message):
        package.run({**LORENZ, **change}, **options)


@pytest.mark.parametrize("page", ["README.md", "examples/first_steps.ipynb"])
def test_the_readme_and_the_notebook_run(page, tmp_path):
    text = (ROOT / page).read_text()
    cells = re.findall(r"^```python\n(.*?)^```", text, re.DOTALL | re.MULTILINE)
    if page.endswith("ipynb"):
        cells = [
            "".join(c["source"]) for c in json.loads(text)["cells"] if c["cell_type"] == "code"
        ]
    assert cells
    subprocess.run(
        [sys.executable, "-W", "error::UserWarning", "-c", "\n".join(cells)],
        cwd=tmp_path,
        check=True,
    )
