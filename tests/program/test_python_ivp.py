"""isoflow.solve_ivp, with SciPy's as the oracle."""

import math

import conftest  # noqa: F401  (it puts the built package on the path)
import isoflow
import numpy as np
import pytest
import scipy.integrate
from numpy import zeros
from scipy.special import erf

TIGHT = {"rtol": 1e-11, "atol": 1e-11}


def assert_agrees(fun, span, y0, tolerance=1e-7, **options):
    options = {"t_eval": np.linspace(*span, 7), **TIGHT, **options}
    ours = isoflow.solve_ivp(fun, span, y0, **options)
    theirs = scipy.integrate.solve_ivp(fun, span, y0, **{"method": "DOP853", **options})
    reached = len(theirs.t)
    assert ours.y[0, :, :reached] == pytest.approx(theirs.y, abs=tolerance, rel=tolerance)
    assert np.isnan(ours.y[0, :, reached:]).all()
    assert list(ours.status) == [theirs.status]
    for k, times in enumerate(theirs.t_events or []):
        assert ours.t_events[k][0] == pytest.approx(times, abs=tolerance)
        assert ours.y_events[k][0].ravel() == pytest.approx(
            theirs.y_events[k].ravel(), abs=tolerance
        )
    return ours


def test_decay_with_the_defaults_and_backwards():
    def decay(t, y):
        return -0.5 * y

    solution = isoflow.solve_ivp(decay, [0, 10], [2, 4, 8], "RK45")
    assert list(solution.t) == [0, 10]
    assert solution.y[0] == pytest.approx(
        scipy.integrate.solve_ivp(decay, [0, 10], [2, 4, 8]).y[:, [0, -1]], rel=1e-4
    )
    assert_agrees(
        decay,
        (3, -1),
        [2, 4, 8],
        method="RK45",
        max_step=0.1,
        first_step=0.01,
        atol=[1e-9, 1e-10, 1e-11],
    )


def test_a_cannon_ball():
    def ground(t, y):
        return y[0]

    ground.terminal, ground.direction = True, -1
    events = (ground, lambda t, y: y[1])
    assert_agrees(lambda t, y: [y[1], -0.5], (0, 100), [0, 10], events=events)
    speeds = np.array([[0, 10.0], [0, 20], [0, 30]])
    many = isoflow.solve_ivp(lambda t, y: [y[1], -0.5], (0, 100), speeds, events=events, **TIGHT)
    assert list(many.status) == [1, 1, 0]
    assert many.t_final == pytest.approx([40, 80, 100])
    assert many.y[:, 1, -1] == pytest.approx([-10, -20, -20])
    assert [len(times) for times in many.t_events[0]] == [1, 1, 0]


def lotka_volterra(t, z, a, b, c, d):
    x, y = z
    return [a * x - b * x * y, -c * y + d * x * y]


def test_new_numbers_give_the_same_formulas():
    def formulas(y0, args):
        solution = assert_agrees(lotka_volterra, (0, 15), y0, 1e-6, args=args)
        return solution.summary["experiment"]["system"]["equations"]

    assert formulas([10, 5], (1.5, 1, 3, 1)) == formulas([9, 4], (2, 0.7, 0.75, 1.1))


def test_an_argument_for_each_member():
    rates = np.linspace(1, 2, 1000)
    many = isoflow.solve_ivp(lotka_volterra, (0, 2), [10, 5], args=(rates, 1, 3, 1), **TIGHT)
    assert many.y.shape == (1000, 2, 2)
    assert many.success.all()
    for member in (0, 500, 999):
        one = scipy.integrate.solve_ivp(
            lotka_volterra, (0, 2), [10, 5], "DOP853", args=(rates[member], 1, 3, 1), **TIGHT
        )
        assert many.y[member, :, -1] == pytest.approx(one.y[:, -1], abs=1e-7)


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


@pytest.mark.parametrize("method", ["Radau", "BDF", "LSODA"])
def test_stiff_methods(method):
    def fun(t, y):
        return [y[1], 1000 * (1 - y[0] ** 2) * y[1] - y[0]]

    ours = assert_agrees(fun, (0, 300), [2, 0], 1e-6, method=method, rtol=1e-9)
    assert ours.summary["methods"][0]["stepper"] == "rodas5p"


def test_a_member_that_fails_is_a_warning():
    with pytest.warns(isoflow.IsoflowWarning, match="1 member failed"):
        solution = isoflow.solve_ivp(lambda t, y: y**2, (0, 2), [[1], [0.1]], **TIGHT)
    assert list(solution.success) == [False, True]
    assert solution.y[:, 0, -1] == pytest.approx([np.nan, 0.125], nan_ok=True)


def with_math(t, y):
    return [math.sin(y[0])]


def with_if(t, y):
    return [1 if y[0] > 0 else -1]


def with_a_buffer(t, y, buffer=np.zeros(1)):  # noqa: B008
    buffer[0] = -y[0]
    return buffer


def by_type(t, y):
    return [y[0] if isinstance(y[0], float) else -y[0]]


@pytest.mark.parametrize(
    ("fun", "options", "message"),
    [
        (with_math, {}, r"(?s)np\.sin.*line \d+.*return \[math\.sin\(y\[0\]\)\]"),
        (with_if, {}, r"(?s)np\.where.*return \[1 if y"),
        (with_a_buffer, {}, r"(?s)inside the function.*buffer\[0\] = "),
        (by_type, {}, "but traced it gives"),
        (lambda t, y: [np.random.default_rng().normal()], {}, "but traced it gives"),
        (lambda t, y: [1, 2], {}, "must return 1 real numbers"),
        (lambda t, y: 1j * y, {}, "complex"),
        (lambda t, y: y, {"dense_output": True}, "not supported"),
        (lambda t, y: y, {"min_step": 1}, "does not support"),
        (lambda t, y: y, {"method": "RK99"}, "not a known stepper"),
    ],
)
def test_what_cannot_be_done_says_so(fun, options, message):
    with pytest.raises(isoflow.InputError, match=message):
        isoflow.solve_ivp(fun, (0, 1), [1.0], **options)
