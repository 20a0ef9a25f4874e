"""Compares isoflow.solve_ivp with SciPy's."""

import conftest  # noqa: F401  (it puts the built package on the path)
import isoflow
import numpy as np
import pytest
import scipy.integrate

TIGHT = {"rtol": 1e-11, "atol": 1e-11}


def assert_agrees(fun, span, y0, tolerance=1e-7, their_step=None, **options):
    options = {"t_eval": np.linspace(*span, 7), **TIGHT, **options}
    ours = isoflow.solve_ivp(fun, span, y0, **options)
    limit = {"max_step": their_step} if their_step else {}
    theirs = scipy.integrate.solve_ivp(fun, span, y0, **{"method": "DOP853", **options, **limit})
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
