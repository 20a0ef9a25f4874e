"""Functions as people write them for SciPy, whose solve_ivp is the oracle."""

import cmath
import importlib
import json
import math
import random
import sys
from math import exp

import conftest  # noqa: F401  (it puts the built package on the path)
import isoflow
import numpy as np
import pytest
import scipy.interpolate
import scipy.linalg
import scipy.sparse
import scipy.special
from numpy import zeros
from scipy.special import erf
from scipy_oracle import TIGHT, assert_agrees


def test_ordinary_numpy():
    matrix = np.array([[0, 1.0, 0], [-2, -0.1, 0], [0.3, 0, -1]])
    weights = np.array([0.5, 1, 2])

    def fun(t, y, gains, settings):
        q, v = y[:3], y[3:6]
        rates = np.empty(12)
        rates[:3] = matrix @ q + np.roll(v, 1) * gains
        rates[3:6] = (
            -q / np.linalg.norm(q + 2) ** 3 + np.cross(weights, v) / 9 - np.dot(weights, v) / 20
        )
        more = np.zeros_like(q)
        more[0] += np.sum(q**2) - y[6] + q.mean()
        more[1:] = (
            np.where(v[:2] > 0, -y[7:9], np.cos(t * settings["w"])) / 9 + np.tanh(q[1:]) - y[7:9]
        )
        rates[6:9] = more
        last = zeros(3)
        last[:] = np.array([np.maximum(q[0], 0), np.clip(v[1], -0.1, 0.1), erf(t - 1)], dtype=float)
        last *= np.exp(-abs(q)).max()
        rates[-3:] = last + np.concatenate([np.diff(q), [np.where((t > 1) & (t < 2), 1, 0)]])
        return rates

    assert_agrees(
        fun, (0, 3), np.linspace(-1, 1, 12), 1e-6, method="DOP853", args=(weights / 4, {"w": 2})
    )
    assert np.zeros is zeros


def test_a_long_stencil():
    def lorenz96(t, x):
        return (np.roll(x, -1) - np.roll(x, 2)) * np.roll(x, 1) - x + 8 - np.sum(x) / 1e3

    assert_agrees(lorenz96, (0, 0.5), np.sin(np.arange(500)), 1e-6)


class Tank:
    """With a buffer of its own, and a method for a part of the work."""

    def __init__(self):
        self.limit, self.rates = 0.8, np.zeros(3)

    def inflow(self, t, level):
        if t < 1 or level > self.limit and t < 3:
            return 0.2
        return 1 if t < 4 else exp(-t)

    def __call__(self, t, y):
        self.rates[0] = self.inflow(t, y[0]) - 0.1 * math.sqrt(max(y[0], 0))
        self.rates[1] = min(y[0], 0.5, t) + math.atan2(y[0], 2) - float(y[1])
        self.rates[2] = cmath.exp(1j * t).real if not y[1] > 0.3 else math.log(y[1], 10)
        return self.rates.copy()


def test_pythons_own_branches_and_functions():
    assert_agrees(Tank(), (0, 5), [0.9, 0, 0], their_step=0.01)


def test_an_array_from_outside_may_be_filled_or_copied():
    base = np.array([1.0, 2])

    def fun(t, y):
        rates = base.copy()
        rates[0] -= y[0]
        return rates

    assert isoflow.trace(fun, ["a", "b"])["equations"] == ["((1.0) - a)", "(2.0)"]

    def adding(t, y):
        base[0] += y[0]
        return base

    with pytest.raises(isoflow.InputError, match="from one call to the next"):
        isoflow.trace(adding, 2)
    assert list(base) == [1, 2]


def test_masks_and_truth_values():
    def fun(t, y):
        rates = np.cos(t) * np.ones(4)
        rates[y > 0.5] *= 2
        rates[y < 0] = 1 - y[y < 0]
        return [*rates[:3], y[y > 0.2].sum() + 1.0 * ((t > 4.7) + (y[0] > -1))]

    assert_agrees(fun, (0, 1.5), [0.1, -0.3, 0.6, 0], their_step=0.01)
    either = isoflow.solve_ivp(lambda t, y: 1.0 * ((t > 4.7) + (y[0] > -1)), (0, 5), [0])
    assert either.y[0, 0, -1] == pytest.approx(5)


def test_the_first_branch_of_a_try_is_the_one_compiled():
    def fun(t, y):
        try:
            rate = math.exp(-y[0])
        except Exception:
            rate = 0
        return [rate]

    assert isoflow.solve_ivp(fun, (0, 1), [0], **TIGHT).y[0, 0, -1] == pytest.approx(math.log(2))


def test_measured_forcing():
    days = np.arange(30.0)
    rain = np.random.default_rng(1).exponential(size=30)
    curves = [
        scipy.interpolate.interp1d(days, rain),
        scipy.interpolate.interp1d(days, rain, "cubic"),
        scipy.interpolate.interp1d(days[5:9], rain[5:9], fill_value="extrapolate"),
        scipy.interpolate.interp1d(days[5:9], rain[5:9], "nearest", -1, True, False, fill_value=0),
        scipy.interpolate.CubicSpline(days[2:20], rain[2:20]),
        scipy.interpolate.PchipInterpolator(days, rain),
    ]  # fmt: skip
    listed = rain.tolist()

    def fun(t, y):
        indexed = [rain[int(t)], listed[int(t // 2)], np.interp(t, days, rain, period=7.5)]
        return [np.interp(t, days[3:], rain[3:], left=-1), *(c(t) for c in curves), *indexed]

    solution = assert_agrees(fun, (0, 22), np.zeros(10), 1e-6, their_step=0.05)
    assert len(json.dumps(solution.summary["experiment"]["system"]["equations"])) < 1000


def test_schrodinger_and_lindblad():
    hamiltonian = np.array([[1, 0.5 - 0.2j], [0.5 + 0.2j, -1]])
    lowering = np.array([[0, 1.0], [0, 0]])

    def schrodinger(t, psi):
        return -1j * (hamiltonian @ psi + abs(psi) ** 2 * psi * np.exp(0.1j * t))

    def lindblad(t, flat):
        rho, number = flat.reshape(2, 2), lowering.conj().T @ lowering
        loss = lowering @ rho @ lowering.conj().T - 0.5 * (number @ rho + rho @ number)
        return (-1j * (hamiltonian @ rho - rho @ hamiltonian) + 0.3 * loss).flatten()

    ours = assert_agrees(schrodinger, (0, 3), [1 + 0j, 0], events=lambda t, psi: psi[0].real)
    assert ours.y.dtype == complex
    assert_agrees(lindblad, (0, 3), np.array([0, 0, 0, 1], complex))


def test_linear_algebra():
    laplacian = scipy.sparse.diags([1.0, -2.0, 1.0], [-1, 0, 1], (6, 6), "csr")

    def fun(t, y):
        # Its first pivot starts at zero.
        mass = np.array([[np.sin(t), 2, 0.1], [2, y[0], 0], [0.1, 0.2, 3 + y[1] ** 2]]) * 1.0
        first = np.linalg.solve(mass, -y[:3]) + np.linalg.inv(mass)[0] * np.linalg.det(mass) / 50
        second = scipy.linalg.solve(mass, y[3:6])
        field = laplacian @ y[6:] - y[6:] * np.gradient(y[6:], 0.5) + laplacian.T.dot(y[:6]) / 9
        return np.hstack([first, second, field])

    assert_agrees(fun, (0, 1), np.linspace(0.1, 0.6, 12))


def test_broadcasts_and_products_stay_loops():
    chance = np.random.default_rng(2)
    weights, own = chance.uniform(size=(40, 36)), chance.normal(size=40)

    def fun(t, y, gain):
        pulls = weights * np.sin(y[None, :36] - y[:, None] + own[:, None] * t)
        pulls *= gain
        written = np.subtract.outer(y, y) ** 2 / 100
        np.fill_diagonal(written, 1)
        back = np.tanh(np.cos(y) @ weights) + pulls.mean(0)
        return own + np.sum(pulls, axis=1) / 36 + weights.dot(back) / 36 - written[:, 3]

    solution = assert_agrees(fun, (0, 1), chance.uniform(size=40), args=(0.7,), method="DOP853")
    assert len(json.dumps(solution.summary["experiment"]["system"]["equations"])) < 20_000
    system = isoflow.trace(fun, 40, {"gain": 0.7})
    result = isoflow.Solver({"system": system, "time": {"end": 1}})({"y": solution.y[:, :, 0]})
    assert result.final == pytest.approx(solution.y[:, :, -1], abs=1e-7)


@pytest.mark.slow
def test_a_function_that_is_compiled_by_numba():
    import numba

    inner = numba.njit(lambda x: math.sin(x))
    assert_agrees(numba.njit(lambda t, y: np.array([y[1], -inner(y[0])])), (0, 3), [1.0, 0])


def test_a_vectorized_function_has_events_that_get_a_flat_state():
    point = np.array([0.0, -1])
    assert_agrees(
        lambda t, y: np.vstack([y[1], -y[0]]),
        (0, 3),
        [1, 0],
        vectorized=True,
        events=lambda t, y: np.linalg.norm(y - point) - 0.5,
    )


def test_writing_to_the_state_is_a_warning():
    def fun(t, y):
        y[0] = np.maximum(y[0], 0)
        return -y

    with pytest.warns(isoflow.IsoflowWarning, match="does not change the state"):
        isoflow.trace(fun, 1)


def test_a_module_that_is_imported_meanwhile_gets_no_stand_in(tmp_path, monkeypatch):
    (tmp_path / "late.py").write_text("from numpy import zeros\nfrom math import sin\n")
    monkeypatch.syspath_prepend(tmp_path)

    def fun(t, y):
        import late

        rates = late.zeros(1)
        rates[0] = late.sin(y[0])
        return rates

    assert isoflow.trace(fun, ["x"])["equations"] == ["sin(x)"]
    late = importlib.import_module("late")
    del sys.modules["late"]
    assert (late.zeros, late.sin) == (np.zeros, math.sin)


def test_a_traced_system_is_plain_json():
    def sir(t, y, beta, contact):
        s, i, _ = y
        infection = beta * s * i * contact[0, 1]
        return [-infection, infection - 0.1 * i, 0.1 * i]

    def peak(t, y, beta, contact):
        return beta * y[0] * contact[0, 1] - 0.1

    contact = np.array([[0, 2.0], [1, 0]])
    system = isoflow.trace(sir, ["S", "I", "R"], {"beta": 0.3, "contact": contact}, [peak])
    solver = isoflow.Solver({"system": json.loads(json.dumps(system)), "time": {"end": 50}})
    result = solver({"S": 0.99, "I": 0.01, "R": 0, "beta": [0.2, 0.25]})
    assert list(result.events["event"]) == ["peak", "peak"]
    assert result.events["S"] == pytest.approx([0.25, 0.2])


def swallowing(t, y):
    try:
        return [{0: 1.0}[y[0]]]
    except Exception:
        return [0]


def by_type(t, y):
    return [y[0] if isinstance(y[0], float) else -y[0]]


def small_by_type(t, y):
    return [1e6, 1e-12 if isinstance(y[0], float) else 0]


def by_type_far_along(t, y):
    return [1 + (y[0] > 50 and isinstance(y[0], float))]


def counting(t, y, calls=[0]):  # noqa: B006
    calls[0] += 1
    return [calls[0]]


class Latch:
    is_on = False

    def __call__(self, t, y):
        if y[0] > 2:
            self.is_on = True
        return [-1 if self.is_on else 1]


def with_many_paths(t, y):
    return [sum(1 if y[0] > k * t else 0 for k in range(12))]


generator = np.random.default_rng(0)


@pytest.mark.parametrize(
    ("fun", "variables", "message"),
    [
        (swallowing, 1, r"(?s)cannot be a key.*line \d+.*return \[\{0"),
        (by_type, 1, "but traced it gives"),
        (small_by_type, 2, "but traced it gives"),
        (by_type_far_along, 1, "but traced it gives"),
        (counting, 1, "from one call to the next"),
        (Latch(), 1, "from one call to the next"),
        (with_many_paths, 1, r"256 paths.*np\.where"),
        (lambda t, y: [100 if np.random.rand() < 0.02 else 0], 1, "random numbers.*noises"),
        (lambda t, y: [random.gauss(0, 1)], 1, "random numbers"),
        (lambda t, y: [generator.normal()], 1, "random numbers"),
        (lambda t, y: [np.random.default_rng().normal()], 1, "random numbers"),
        (lambda t, y: [scipy.special.jv(2.5, y[0])], 1, "jv cannot be traced"),
        (lambda t, y: [sum(range(int(y[0])))], 1, "a count or an index"),
        (lambda t, y: [1, 2], 1, "must return 1 real numbers"),
        (lambda t, y: 1j * y, 1, "complex y0"),
    ],
)
def test_what_cannot_be_traced_gets_advice(fun, variables, message):
    with pytest.raises(isoflow.InputError, match=message):
        isoflow.trace(fun, variables)


def test_solve_ivp_checks_along_its_trajectories():
    def fun(t, y):
        return [100 + (abs(y[0] - 75) < 25) * isinstance(y[0], float)]

    with pytest.raises(isoflow.InputError, match="but traced it gives"):
        isoflow.solve_ivp(fun, (0, 1), [0.0])
