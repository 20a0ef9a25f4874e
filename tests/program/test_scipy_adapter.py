"""isoflow.scipy.solve_ivp, against SciPy's results and SciPy's own tests."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.integrate
from conftest import BUILD
from isoflow.scipy import solve_ivp


def test_the_result_is_scipys():
    def ground(t, y):
        return y[0]

    ground.terminal, ground.direction = True, -1
    options = {"events": [ground, lambda t, y: y[0], lambda t, y: t + 1], "dense_output": True}
    ours, theirs = (
        solve(lambda t, y: [y[1], -y[0]], (0, 10), [0, 1], rtol=1e-10, atol=1e-12, **options)
        for solve in (solve_ivp, scipy.integrate.solve_ivp)
    )
    assert ours.keys() == theirs.keys()
    assert (ours.status, ours.success, ours.message) == (1, True, theirs.message)
    assert ours.t[[0, -1]] == pytest.approx([0, np.pi])
    assert ours.y == pytest.approx(np.array([np.sin(ours.t), np.cos(ours.t)]), abs=1e-8)
    assert ours.sol([1, 2]) == pytest.approx(theirs.sol([1, 2]))
    for name in ("t_events", "y_events"):
        assert ours[name][0] == pytest.approx(theirs[name][0], abs=1e-8)
        assert ours[name][1][0] == pytest.approx(theirs[name][1][0], abs=1e-8)  # at the start
        assert ours[name][2].shape == theirs[name][2].shape


PLUGIN = """
import isoflow.scipy, pytest, scipy.integrate
scipy.integrate.solve_ivp = isoflow.scipy.solve_ivp

@pytest.fixture
def num_parallel_threads():
    return 1

def pytest_collection_modifyitems(items):
    import inspect
    items[:] = [item for item in items if "solve_ivp" in inspect.getsource(item.function)]
"""
# Each asserts on SciPy's counts, internals or wording.
NOT_OURS = {"test_integration", "test_integration_complex", "test_integration_const_jac"}


@pytest.mark.slow
def test_scipys_own_tests(tmp_path):
    (tmp_path / "adapter.py").write_text(PLUGIN)
    tests = Path(scipy.integrate.__file__).parent / "_ivp/tests/test_ivp.py"
    command = [sys.executable, "-m", "pytest", "-p", "adapter", "-p", "no:cacheprovider"]
    command += ["-q", "-rA", "--tb=no", "--noconftest", "--import-mode=importlib", tests]
    environment = os.environ | {"PYTHONPATH": f"{tmp_path}:{BUILD / 'python'}"}
    lines = subprocess.run(command, env=environment, capture_output=True, text=True).stdout
    outcomes = [line.split()[:2] for line in lines.splitlines() if "::" in line]
    failed = {
        name.split("::")[1].split("[")[0] for outcome, name in outcomes if outcome == "FAILED"
    }
    assert failed <= NOT_OURS, lines
    assert sum(outcome == "PASSED" for outcome, _ in outcomes) >= 38, lines
