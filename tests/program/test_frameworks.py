"""isoflow.jax and isoflow.torch, by each framework's own check of gradients."""

import conftest  # noqa: F401  (it puts the built package on the path)
import isoflow
import numpy as np
import pytest

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def solver():
    system = {
        "variables": ["x[2]"],
        "parameters": {"k[2]": 1, "s": 1, "other": 0},
        "equations": {"x[i]": "-k[i]*x[i] + x[i + 1]/4 + other"},
        "observables": {"total": "x[0]^2 + s*x[1]"},
        "sensitivities": ["k", "s"],
    }
    data = {"columns": {"at": [0.3, 1], "y": [1, 0.5]}, "time": "at"}
    return isoflow.Solver(
        {
            "system": system,
            "time": {"end": 1, "outputs": 3},
            "ensemble": {"values": {"x[i]": "s + i"}},
            "data": data | {"observed": {"y": {"normal": ["total", "s"]}}},
            "methods": [{"tolerance": 1e-12}],
        }
    )


RATES = np.array([[1, 2], [0.5, 0.7], [3, 0.1]])


def test_jax(solver):
    import jax
    from jax.test_util import check_grads

    jax.config.update("jax_enable_x64", True)
    f = isoflow.jax.function(solver)
    found = jax.jit(f)({"k": RATES, "s": 0.8})
    assert found.keys() == {"final", "trajectories", "total", "log_likelihood"}
    assert found["trajectories"] == pytest.approx(solver({"k": RATES, "s": 0.8}).trajectories)
    for values in ({"k": RATES, "s": 0.8}, {"k": RATES[0], "s": 0.8}):
        check_grads(f, (values,), order=1)

    gradient = jax.grad(lambda k, s: f({"k": k, "s": s, "other": 0})["log_likelihood"], (0, 1))
    by_k, by_s = jax.jit(jax.vmap(gradient))(RATES, np.array([0.8, -1, 1.2]))
    expected = solver({"k": RATES, "s": [0.8, -1, 1.2]}).gradient
    assert np.c_[by_k, by_s] == pytest.approx(np.nan_to_num(expected))
    with pytest.raises(isoflow.InputError, match="other: to differentiate by it"):
        jax.grad(lambda other: f({"other": other})["total"])(1.0)


def test_torch(solver):
    torch = pytest.importorskip("torch")
    f = isoflow.torch.function(solver)
    for rates in (RATES, RATES[0]):
        inputs = [torch.tensor(v, dtype=torch.float64, requires_grad=True) for v in (rates, 0.8)]
        assert torch.autograd.gradcheck(
            lambda k, s: tuple(f({"k": k, "s": s}).values()), inputs, check_forward_ad=True
        )
    gradient = torch.func.grad(lambda k: f({"k": k, "s": 0.8})["log_likelihood"])
    expected = solver({"k": RATES, "s": 0.8}).gradient[:, :2]
    assert torch.vmap(gradient)(torch.tensor(RATES)).numpy() == pytest.approx(expected)
    with pytest.raises(isoflow.InputError, match="other: to differentiate by it"):
        f({"other": torch.ones((), requires_grad=True)})
