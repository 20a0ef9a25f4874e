"""Inputs that have broken other integrators, typed as formulas."""

import numpy as np
import pytest

# One system holds them all, so that it is compiled once.
RATES = ["-y", "-y^3", "y^2", "0", "1", "-1", "7*t^6", "3*t^2 - 12*t + 11", "-1e7*(y - cos(t))"]
RATES.append("if(t <= 0.01, 1, 0/0)")
SYSTEM = {
    "variables": ["y"],
    "parameters": {"form": 0},
    "equations": {"y": " + ".join(f"if(form == {i}, {rate}, 0)" for i, rate in enumerate(RATES))},
}
EVENTS = {"zero": {"when": "y"}, "half": {"when": "t - 0.5"}}
EVENTS["floor"] = {"when": "if(form == 5, y, 1)", "stop": True}


@pytest.fixture
def solve(isoflow):
    def run(rate, starts, end, start=0, outputs=2, events=None, **method):
        np.save(isoflow.folder / "starts.npy", np.array(starts, float))
        return isoflow.run(
            {
                "system": {**SYSTEM, "events": events or {}},
                "time": {"start": start, "end": end, "outputs": outputs},
                "ensemble": {"file": "starts.npy", "values": {"form": RATES.index(rate)}},
                "methods": [{"tolerance": 1e-10, **method}],
                "save": ["final", "members", "trajectories"],
            }
        )

    return run


def close(actual, expected, tolerance=1e-8):
    np.testing.assert_allclose(np.ravel(actual), expected, rtol=0, atol=tolerance)


def test_invalid_starts(solve):
    results = solve("-y", [1, np.nan, np.inf, 2], 1)
    assert list(results.array("members")["status"]) == [0, 2, 2, 0]
    close(results.array("final")[[0, 3]], [0.3678794412, 0.7357588823])


def test_an_overflowing_step_is_rejected(solve):
    close(solve("-y^3", [10], 10, first_step=10).array("final"), 0.2235509170)


def test_a_blow_up_fails_alone(solve):
    results = solve("y^2", [0.1, 0.25, 0.5, 2], 1)
    close(results.array("final")[:2], [1 / 9, 1 / 3])
    assert results.array("members")["status"][3] > 2
    close(results.array("members")["t"][3], 0.5)
    last = results.table("statistics").iloc[-1]
    close([last["count"], last["mean"], last["std"] ** 2], [3, 13 / 27, 52 / 243])


def test_zero_rate_and_zero_span(solve):
    still = solve("0", [3], 10)
    assert (still.array("final")[0, 0], still.array("members")["rejected"][0]) == (3, 0)
    empty = solve("-y", [3], 2, start=2)
    assert empty.array("members")[["status", "accepted"]].tolist() == [(0, 0)]
    close(empty.array("trajectories"), [3, 3], 0)


def test_backwards(solve):
    results = solve("-y", [1], -1, outputs=[-0.5, -1], max_step=0.1)
    close(results.array("trajectories"), [1.6487212707, 2.7182818285])


def test_never_past_the_end(solve):
    results = solve(RATES[-1], [0], 0.01, first_step=0.1)
    close(results.array("final"), 0.01)
    assert results.array("members")["rejected"][0] == 0


def test_extreme_times_and_counts(solve):
    assert solve("-y", [1], 1e16 + 8, start=1e16, max_step=0.5).array("members")["status"] == [3]
    assert solve("-y", [1], 1, max_steps=3e9).array("members")["status"] == [0]


def test_every_output_is_written(solve):
    spans = [(0, end) for end in np.random.default_rng(1).uniform(-20, 20, 12)]
    for start, end in [*spans, (1, 1 + 4 * 2**-52)]:
        results = solve("1", [start], end, start=start, outputs=7)
        close(results.array("trajectories"), results.array("times"), 1e-11)


def test_single_precision_reaches_the_last_output(solve):
    results = solve("1", [0], 10, outputs=101, precision="single", tolerance=1e-6)
    assert list(results.table("statistics").t) == [i / 10 for i in range(101)]
    close(results.array("trajectories"), results.array("times"), 1e-3)


def test_the_interpolant_is_exact_for_degree_seven(solve):
    results = solve("7*t^6", [0], 1, outputs=[0.3], first_step=1, tolerance=1)
    assert results.array("members")["accepted"] == [1]
    close(results.array("trajectories"), 0.0002187, 1e-14)


def test_events(solve):
    three = solve("3*t^2 - 12*t + 11", [-6], 4, events=EVENTS, first_step=4).table("events")
    assert list(three.columns) == ["member", "event", "t", "y"]
    assert list(three.event) == ["half", "zero", "zero", "zero"]
    close(three.t, [0.5, 1, 2, 3])
    once = solve("1", [1], 1, events=EVENTS, first_step=0.25, max_step=0.25).table("events")
    assert list(once.t) == [0.5]
    stops = solve("-1", [1, 2, 10], 5, events=EVENTS).array("members")
    assert list(stops["status"]) == [1, 1, 0]
    close(stops["t"], [1, 2, 5])


def test_stiffness_gets_a_hint(solve):
    results = solve("-1e7*(y - cos(t))", [0], 100)
    assert results.array("members")["status"] == [4]
    assert "stiff" in results.process.stderr
