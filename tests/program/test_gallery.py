"""The gallery's experiments, on fewer members, against closed forms and SciPy."""

import numpy as np
import pandas as pd
import pytest
from conftest import ROOT
from scipy import stats
from scipy.integrate import dblquad, solve_ivp
from scipy.linalg import expm
from scipy.optimize import minimize_scalar

TIGHT = {"method": "DOP853", "rtol": 1e-12, "atol": 1e-12}


def run(isoflow, name, *changes):
    return isoflow.run(ROOT / f"data/{name}.json", *(f"--set={change}" for change in changes))


def event(function, **attributes):
    vars(function).update(attributes)
    return function


def test_firing_rate(isoflow):
    results = run(isoflow, "firing_rate", 'ensemble.values.I={"list": [2, 10, 31]}')

    def spikes(current):
        def rates(_, y):
            return [0.04 * y[0] ** 2 + 5 * y[0] + 140 - y[1] + current, 0.02 * (0.2 * y[0] - y[1])]

        t, y, times = 0, [-65, -13], []
        spike = event(lambda _, y: y[0] - 30, terminal=True)
        while (piece := solve_ivp(rates, (t, 2200), y, events=spike, **TIGHT)).status == 1:
            t, y = piece.t[-1], [-65, piece.y[1, -1] + 8]
            times.append(t)
        return sum(t >= 200 for t in times), piece.y[1, -1]

    counts, recovery = np.transpose([spikes(current) for current in (2, 10, 31)])
    assert list(results.array("quantities")["hertz"]) == list(counts / 2)
    assert results.array("final")[:, 1] == pytest.approx(recovery, abs=1e-4)
    assert results.methods["default"]["event_counts"]["spike"]["members"] == 2
    assert results.table("events").empty


def test_repeated_doses(isoflow):
    results = run(isoflow, "repeated_doses", "ensemble.size=64")
    found = results.array("quantities")
    for own, (amount, ka, clearance, volume) in zip(
        found, results.array("parameters"), strict=True
    ):
        ke = clearance / volume
        since = np.linspace(108, 120, 120_001)[:, None] - 12 * np.arange(10)
        c = amount * ka / volume / (ka - ke) * (np.exp(-ke * since) - np.exp(-ka * since)).sum(1)
        assert list(own) == pytest.approx([c.max(), c.min(), np.trapezoid(c, dx=1e-4)], rel=2e-7)


def test_route_to_chaos(isoflow):
    results = run(isoflow, "route_to_chaos", 'ensemble.values.F={"list": [0.2, 0.28, 0.29, 0.5]}')
    events = results.table("events")
    assert list(events.groupby("member").size()) == [41] * 4
    assert list(events.x.round(5).groupby(events.member).nunique()) == [1, 2, 4, 41]
    assert list(results.array("quantities")["lyapunov"] > 0) == [False, False, False, True]

    def rates(t, y):
        return [y[1], y[0] - 0.3 * y[1] - y[0] ** 3 + 0.2 * np.cos(1.2 * t)]

    settled = solve_ivp(rates, (0, 60 * 2 * np.pi / 1.2), [1, 0], **TIGHT).y[:, -1]
    assert list(events.iloc[0][["x", "v"]]) == pytest.approx(settled, abs=1e-6)


def test_frequency_response(isoflow):
    changes = ["ensemble.values.stiffening=0", 'ensemble.values.w={"loggrid": [0.15, 1.5, 30]}']
    results = run(isoflow, "frequency_response", *changes)
    w = np.geomspace(0.15, 1.5, 30)
    amplitude = 0.5 / np.hypot(1 - w**2, 0.1 * w)
    found = results.array("quantities")
    assert found["amplitude"] == pytest.approx(amplitude, rel=1e-7)
    assert found["power"] == pytest.approx(0.05 * (w * amplitude) ** 2, rel=1e-7)
    assert results.array("members")["t"] == pytest.approx(220 * np.pi / w)
    assert list(results.array("times")[[0, 50, -1]]) == [0, 0.5, 1]


def test_conjunction(isoflow):
    results = run(isoflow, "conjunction", "ensemble.size=4096")
    n = 0.0011
    flow = np.zeros((6, 6))
    flow[:3, 3:] = np.eye(3)
    flow[3, 0], flow[3, 4], flow[4, 3], flow[5, 2] = 3 * n**2, 2 * n, -2 * n, -(n**2)
    starts, found = results.array("initial"), results.array("quantities")
    for start, own in zip(starts[:20], found, strict=False):
        closest = minimize_scalar(
            lambda t, x=start: np.linalg.norm(expm(flow * t)[:3] @ x), (0, 60)
        )
        assert own["miss"] == pytest.approx(closest.fun, abs=1e-6)
        assert own["closest_at"] == pytest.approx(closest.x, abs=1e-4)
    covariance = [[100, 120, 0], [120, 2500, 0], [0, 0, 225]]
    assert np.cov(starts[:, :3].T) == pytest.approx(np.array(covariance), rel=0.01, abs=3)
    counts = results.methods["default"]["event_counts"]["collision"]
    assert 50 < counts["members"] == (found["miss"] < 20).sum() < 2000


def test_pericentres(isoflow):
    results = run(isoflow, "pericentres", "ensemble.repeat=3")
    stars = pd.read_csv(ROOT / "data/pericentres.csv")
    assert list(pd.read_csv(results.folder / "kept.csv").source_id) == list(
        stars.source_id.repeat(3)
    )

    def rates(_, y):
        return [*y[3:], *(-(220**2) * y[:3] / (y[:3] @ y[:3] + 0.25))]

    members = zip(
        results.array("initial"), stars.age.repeat(3), results.array("quantities"), strict=True
    )
    for start, age, own in list(members)[::3]:
        orbit = solve_ivp(
            rates, (0, -age / 0.978), start, events=lambda _, y: y[:3] @ y[3:], **TIGHT
        )
        radii = np.linalg.norm(orbit.y_events[0][:, :3], axis=1)
        assert list(own) == pytest.approx([radii.min(), radii.max()], rel=1e-6)


def test_epidemic(isoflow):
    results = run(isoflow, "epidemic", "ensemble.size=3")
    days, contacts = np.loadtxt(ROOT / "data/epidemic.csv", delimiter=",", skiprows=1).T
    for own, (r0, latent, _) in zip(
        results.array("quantities"), results.array("parameters"), strict=True
    ):

        def rates(t, y, r0=r0, latent=latent):
            infections = r0 / 5 * np.interp(t, days, contacts) * y[0] * y[2]
            return [-infections, infections - y[1] / latent, y[1] / latent - y[2] / 5]

        start = [1 - 1e-4, 1e-4, 0]
        truth = solve_ivp(
            rates,
            (0, 300),
            start,
            "DOP853",
            events=lambda t, y: rates(t, y)[2],
            rtol=1e-13,
            atol=1e-16,
        )
        top = truth.y_events[0][:, 2].argmax()
        expected = [truth.y_events[0][top, 2], truth.t_events[0][top], 1 - truth.y[0, -1]]
        assert list(own)[1:] == pytest.approx(expected, rel=1e-6)


def test_first_flip(isoflow):
    grid = '{"grid": [-2.9, 2.9, 24]}'
    results = run(
        isoflow, "first_flip", f"ensemble.values.upper={grid}", f"ensemble.values.lower={grid}"
    )
    starts, times = results.array("initial"), results.array("quantities")["time_to_flip"]
    assert np.isnan(times[3 * np.cos(starts[:, 0]) + np.cos(starts[:, 1]) > 2]).all()

    # Lagrange's equations for two rods.
    def rates(_, y):
        c, s = np.cos(y[0] - y[1]), np.sin(y[0] - y[1])
        forces = [-3 * s * y[3] ** 2 - 9 * np.sin(y[0]), 3 * s * y[2] ** 2 - 3 * np.sin(y[1])]
        return [*y[2:], *np.linalg.solve([[8, 3 * c], [3 * c, 2]], forces)]

    flip = event(lambda _, y: max(abs(y[:2])) - np.pi, terminal=True)
    early = np.flatnonzero(times < 8)
    assert len(early) > 50
    for member in early[::20]:
        truth = solve_ivp(rates, (0, 10), starts[member], events=flip, max_step=0.02, **TIGHT)
        assert times[member] == pytest.approx(truth.t[-1], abs=1e-4)


def test_where_is_chaos(isoflow):
    changes = [
        'ensemble.values.y={"list": [0.1, -0.25, 0.69]}',
        "ensemble.values.py=0",
        "time.end=20000",
    ]
    regular, chaotic, forbidden = run(isoflow, "where_is_chaos", *changes).array("quantities")[
        "megno"
    ]
    assert regular == pytest.approx(2, abs=0.1)
    assert chaotic > 50
    assert np.isnan(forbidden)


def test_rates_that_matter(isoflow):
    results = run(isoflow, "rates_that_matter", "ensemble.size=1")

    def solve(logarithms):
        def rates(_, y):
            a, b, c = np.exp(logarithms) * [y[0], y[1] ** 2, y[1] * y[2]]
            return [c - a, a - c - b, b]

        return solve_ivp(
            rates,
            (0, 1e4),
            [1, 0, 0],
            "Radau",
            events=lambda _, y: y[0] - 0.5,
            rtol=1e-10,
            atol=1e-15,
        )

    own = results.array("parameters")[0]
    assert results.array("quantities")["half_life"][0] == pytest.approx(
        solve(own).t_events[0][0], rel=1e-6
    )
    differences = [
        (solve(own + d).y[:, -1] - solve(own - d).y[:, -1]) / 2e-3 for d in 1e-3 * np.eye(3)
    ]
    assert results.array("sensitivities")[0] == pytest.approx(np.transpose(differences), rel=1e-4)


def test_synchrony(isoflow):
    order = run(isoflow, "synchrony", 'ensemble.values.K={"list": [0.4, 2, 4]}').array(
        "quantities"
    )["r"]
    assert order[0] < 0.1
    assert order[1:] == pytest.approx(np.sqrt([1 / 2, 3 / 4]), abs=0.01)


def test_kramers(isoflow):
    groups = run(isoflow, "kramers", 'ensemble.values.barrier={"list": [1, 5]}').table("groups")

    def mean_first_passage(barrier):
        def weight(z, y):
            return 4 * barrier * np.exp(barrier * (y**4 - 2 * y**2 - z**4 + 2 * z**2))

        return dblquad(weight, -1, 1, -4, lambda y: y)[0]

    exact = [mean_first_passage(barrier) for barrier in groups.barrier]
    assert list(groups["wait.count"]) == [4000, 4000]
    assert (abs(groups["wait.mean"] - exact) < 4 * groups["wait.standard_error"]).all()
    assert groups["over_kramers.mean"][1] == pytest.approx(1, abs=0.15)


def test_thermal_spin(isoflow):
    spins = run(isoflow, "thermal_spin", "ensemble.size=20000").array("final")
    assert (spins**2).sum(1) == pytest.approx(1, abs=1e-14)
    assert stats.kstest(1 - spins[:, 2], stats.truncexpon(4, scale=0.5).cdf).pvalue > 1e-3


def test_mackey_glass(isoflow):
    events = run(isoflow, "mackey_glass", 'ensemble.values.tau={"list": [7, 20]}').table("events")
    regular, chaotic = (events.x[events.member == member] for member in (0, 1))
    assert chaotic.round(4).nunique() > 30

    def earlier(_):
        return np.array([1.2])

    def growth(t, x, past):
        return 0.2 * past(t - 7) / (1 + past(t - 7) ** 10) - 0.1 * x

    top = 0
    for start in range(0, 700, 7):
        options = {"dense_output": True, "args": (earlier,), **TIGHT}
        earlier = solve_ivp(growth, (start, start + 7), earlier(start), **options).sol
        top = max(earlier(np.linspace(start, start + 7, 7000)).max(), top if start > 650 else 0)
    assert list(regular) == pytest.approx([top] * len(regular), abs=1e-6)
