"""What isoflow.solve_ivp takes and returns, with SciPy's as the oracle."""

import dataclasses
import pickle

import conftest  # noqa: F401  (it puts the built package on the path)
import isoflow
import numpy as np
import pytest
import scipy.integrate
from scipy_oracle import TIGHT, assert_agrees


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


def decay(t, y, k):
    return -k * y


def test_an_array_that_could_be_read_both_ways_is_a_warning():
    rates, starts = np.array([1.0, 2, 3]), np.ones((3, 3))
    with pytest.warns(isoflow.IsoflowWarning, match="isoflow.each"):
        guessed = isoflow.solve_ivp(decay, (0, 1), starts, args=(rates,), **TIGHT)
    marked = isoflow.solve_ivp(decay, (0, 1), starts, args=(isoflow.each(rates),), **TIGHT)
    assert np.array_equal(guessed.y, marked.y)
    assert marked.y[:, 0, -1] == pytest.approx(np.exp(-rates))


@dataclasses.dataclass(frozen=True)
class Rates:
    scale: float
    own: np.ndarray


def test_members_inside_dictionaries_and_dataclasses():
    def fun(t, y, named, rates, shared):
        return -named["k"] * rates.scale * rates.own * shared * y + named["inner"][0]

    k, own, shared = np.array([1.0, 2, 3]), np.arange(9.0).reshape(3, 3) / 9, np.array([1, 2, 4.0])
    named = {"k": isoflow.each(k), "inner": [0.0]}
    arguments = (named, Rates(0.5, isoflow.each(own)), shared)
    solution = isoflow.solve_ivp(fun, (0, 1), np.ones(3), args=arguments, **TIGHT)
    assert solution.y[:, :, -1] == pytest.approx(np.exp(-0.5 * k[:, None] * own * shared))


def test_a_row_of_parameters_for_each_member():
    table = np.array([[1.0, 0], [2, 1], [3, 2], [4, 3], [5, 4]])
    solution = isoflow.solve_ivp(
        lambda t, y, p: [p[1] - p[0] * y[0]], (0, 1), np.zeros((5, 1)), args=(table,), **TIGHT
    )
    k, source = table.T
    assert solution.y[:, 0, -1] == pytest.approx(source / k * (1 - np.exp(-k)))


def test_an_exponent_is_a_parameter():
    systems = []
    for n in (2, 3, 2.5):
        solution = isoflow.solve_ivp(lambda t, y, n: -(y**n), (0, 1), [1], args=(n,), **TIGHT)
        assert solution.y[0, 0, -1] == pytest.approx(n ** (1 / (1 - n)))
        systems.append(solution.summary["experiment"]["system"]["equations"])
    assert systems[0] == systems[1] == systems[2]


def test_dense_output_and_times_of_the_members_own():
    k = np.array([1.0, 2])
    solution = isoflow.solve_ivp(decay, (0, 2), [1], args=(k,), dense_output=True, **TIGHT)
    times = np.array([1.5, 0.1, 0.1, 2])
    solution = pickle.loads(pickle.dumps(solution))
    assert solution.sol(times)[:, 0] == pytest.approx(np.exp(-np.outer(k, times)))
    assert solution.sol(0.3).shape == (2, 1)
    with pytest.raises(isoflow.InputError, match="outside t_span"):
        solution.sol(3)
    own = np.array([[0, 0.5, 0.5, 2], [1.7, 0.2, np.nan, 1]])
    solution = isoflow.solve_ivp(decay, (0, 2), [1], args=(k,), t_eval=own, **TIGHT)
    assert solution.y[:, 0] == pytest.approx(np.exp(-k[:, None] * own), nan_ok=True)


@pytest.mark.parametrize("end", [1e9, np.inf])
def test_a_span_that_only_an_event_ends(end):
    def full(t, y):
        return y[0] - 10.25

    full.terminal = True
    solution = isoflow.solve_ivp(
        lambda t, y: [np.where(t % 2 < 1, 1.0, 0.0)], (0, end), [0], events=full, **TIGHT
    )
    assert solution.t_final == pytest.approx([20.25])
    assert list(solution.status) == [1]


def test_no_members_and_a_tolerance_for_each_variable():
    none = isoflow.solve_ivp(decay, (0, 1), np.empty((0, 2)), args=(1.0,))
    assert none.y.shape == (0, 2, 2)
    assert "0 members" in repr(none)
    both = isoflow.solve_ivp(decay, (0, 1), [1, 1], args=(1.0,), rtol=[1e-3, 1e-11], atol=1e-11)
    assert both.y[0, 1, -1] == pytest.approx(np.exp(-1), rel=1e-9)
    assert "1 members × 2 variables × 2 times" in repr(both)


@pytest.mark.parametrize(
    ("span", "options", "message"),
    [
        ((0, np.inf), {}, "^t_span: .*terminal"),
        ((np.nan, 1), {}, "^t_span: "),
        ((0, 1), {"t_eval": [0, 2]}, "^t_eval: "),
        ((0, 1), {"t_eval": [0.5, 0.2]}, "^t_eval: "),
        ((0, 1), {"min_step": 1}, "does not support"),
        ((0, 1), {"method": "RK99"}, "^method: .*not a known stepper"),
        ((0, 1), {"atol": -1}, "^atol: "),
        ((0, 1), {"args": 3}, r"args=\(3,\)"),
    ],
)
def test_errors_use_the_callers_words(span, options, message):
    with pytest.raises(isoflow.InputError, match=message):
        isoflow.solve_ivp(lambda t, y: y, span, [1.0], **options)
