"""Times of solvers at one achieved error, read off a sweep of their tolerances."""

from collections.abc import Callable
from typing import Any

import numpy as np
from calls import best_seconds
from experiments import cost_at

# From a tolerance to a call, which returns members × variables.
Maker = Callable[[float], Callable[[], Any]]


def seconds_a_member(makers: dict[str, Maker], truth: Any, error: float) -> dict[str, float]:
    """A solver may take only the first members. The error is relative, and their median."""
    calls, errors, members = {}, {}, {}
    for name, make in makers.items():
        for digits in range(2, 14):
            calls[f"{name} {digits}"] = call = make(10.0**-digits)
            found = call()
            members[name], exact = len(found), truth[: len(found)]
            gaps = np.linalg.norm(found - exact, axis=1) / np.linalg.norm(exact, axis=1)
            errors[f"{name} {digits}"] = np.median(gaps)
            calls.pop(f"{name} {digits - 2}", None)
            if digits > 2 and np.median(gaps) < error:
                break
        else:
            raise ValueError(f"{name} does not reach an error of {error}")
    best, seconds = best_seconds(calls, 3, 1), {}
    for name in makers:
        curve = [(errors[key], best[key]) for key in calls if key.rpartition(" ")[0] == name]
        seconds[name] = cost_at(curve, error) / members[name]
    return seconds
