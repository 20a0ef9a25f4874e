"""`solve_ivp` for one trajectory, with the result that SciPy's has. It does not need SciPy."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._core import InputError, status_names
from ._experiment import real_array
from ._ivp_problem import SMALLEST_RTOL, Problem, Tracing, read_span
from ._results import Array, Result
from ._trace.system import Events
from ._trace.tracing import Function

__all__ = ["solve_ivp"]

MESSAGES = {
    "success": "The solver successfully reached the end of the integration interval.",
    "stopped": "A termination event occurred.",
    "step_underflow": "Required step size is less than spacing between numbers.",
}
USUAL_STEPS = 1024


class OdeResult(dict[str, Any]):
    """Its items are attributes too."""

    def __getattr__(self, name: str) -> Any:
        if name not in self:
            raise AttributeError(name)
        return self[name]

    __setattr__ = dict.__setitem__

    def __repr__(self) -> str:
        with np.printoptions(threshold=8, precision=4):
            lines = [f"{name:>9}: {value}" for name, value in self.items()]
        return "\n".join(line.replace("\n", "\n" + 11 * " ") for line in lines)


@dataclass(repr=False)
class OdeSolution:
    """The solution at any time. It integrates again with the same steps, or on beyond the ends."""

    problem: Problem | None  # None if nothing moves
    ts: Array
    states: Array  # times × variables

    @property
    def t_min(self) -> float:
        return float(self.ts.min())

    @property
    def t_max(self) -> float:
        return float(self.ts.max())

    def __call__(self, t: ArrayLike) -> Array:
        times = real_array(t, "t")
        if times.ndim > 1:
            raise InputError("`t` must be a float or a 1-D array.")
        ordered, places = np.unique(times, return_inverse=True)
        found = np.tile(self.states[0], (len(ordered), 1))
        if self.problem is not None:
            self._fill(self.problem, ordered, found)
        return found[places.reshape(times.shape)].T

    def _fill(self, problem: Problem, times: Array, found: Array) -> None:
        sign = problem.direction
        step = np.minimum(np.searchsorted(sign * self.ts, sign * times), len(self.ts) - 1)
        is_known = self.ts[step] == times
        found[is_known] = self.states[step[is_known]]
        before, after = sign * times < sign * self.ts[0], sign * times > sign * self.ts[-1]
        for wanted, end in ((~(is_known | before | after), None), (before, 0), (after, -1)):
            if not wanted.any():
                continue
            own = problem
            if end is not None:
                reach = times[wanted][np.argmax(abs(times[wanted] - self.ts[end]))]
                method = {
                    key: value for key, value in problem.method.items() if key != "first_step"
                }
                values = problem.values | {
                    "y": np.ascontiguousarray(self.states[[end]]).view(float)
                }
                system: dict[str, Any] = problem.system | {"events": {}}
                own = replace(
                    problem, span=(self.ts[end], reach), system=system, values=values, method=method
                )
            places = np.flatnonzero(wanted)[:: int(own.direction)]
            found[places] = own.as_states(own.solve(times[places], is_quiet=True).trajectories[0])


def with_every_step(solve: Callable[[int], Result]) -> tuple[Result, Array]:
    """Rows of the time and the state."""
    result = solve(USUAL_STEPS)
    if (steps := int(result.members["accepted"][0])) > USUAL_STEPS:
        result = solve(steps)
    return result, result._saved("steps")[0, :steps]


def checked_times(t_eval: ArrayLike | None, span: tuple[float, float]) -> Array | None:
    if t_eval is None:
        return None
    times = real_array(t_eval, "t_eval")
    if times.ndim != 1:
        raise InputError("`t_eval` must be 1-dimensional.")
    if (times < min(span)).any() or (times > max(span)).any():
        raise InputError("Values in `t_eval` are not within `t_span`.")
    if span[0] != span[1] and (np.sign(span[1] - span[0]) * np.diff(times) <= 0).any():
        raise InputError("Values in `t_eval` are not properly sorted.")
    return times


def solve_ivp(
    fun: Function,
    t_span: ArrayLike,
    y0: ArrayLike,
    method: Any = "RK45",
    t_eval: ArrayLike | None = None,
    dense_output: bool = False,
    events: Events = None,
    vectorized: bool = False,
    args: Sequence[Any] | None = None,
    **options: Any,
) -> OdeResult:
    """Takes the arguments of `scipy.integrate.solve_ivp`, and returns what it would. It runs on one
    thread of the CPU. For many trajectories, `isoflow.solve_ivp` is far faster."""
    try:
        arguments = () if args is None else tuple(args)
    except TypeError:
        raise TypeError(
            f"Supplied 'args' cannot be unpacked. Give a tuple, such as args=({args},)"
        ) from None
    start, span = np.asarray(y0), read_span(t_span)
    if start.ndim != 1:
        raise InputError("`y0` must be 1-dimensional; isoflow.solve_ivp takes many.")
    if not np.isfinite(start).all():
        raise InputError("All components of the initial state `y0` must be finite.")
    start, times = start * 1.0, checked_times(t_eval, span)
    if np.min(options.get("rtol", 1)) < SMALLEST_RTOL:
        warnings.warn(
            f"At least one element of `rtol` is too small, so {SMALLEST_RTOL} is used.",
            stacklevel=2,
        )
    count = 0 if events is None else 1 if callable(events) else len(events)
    ts, states, problem = np.array(span), np.array([start, start]), None
    fired = [(np.empty(0), np.empty(0))] * count
    status, nfev, attempts = "success", 0, 0
    if start.size > 0 and span[0] != span[1]:
        tracing = Tracing(fun, span, start, events, vectorized, arguments, has_members=False)
        own = problem = tracing.problem(method, options, True, "cpu", 1)
        tracing.check(problem, 2, USUAL_STEPS)
        result, steps = with_every_step(lambda most: own.solve(steps=most, is_quiet=True))
        record = result.members[0]
        status, nfev = status_names[record["status"]], int(record["evaluations"])
        status = "met no event" if status == "success" and np.isinf(span[1]) else status
        if problem.method["stepper"] == "rodas5p":
            attempts = int(record["accepted"] + record["rejected"])
        ts, states = (
            np.append(span[0], steps[:, 0]),
            np.vstack([start, problem.as_states(steps[:, 1:])]),
        )
        found = [problem.events_of(result, str(i)) for i in range(count)]
        fired = [(t, y if len(t) else np.empty(0)) for _, t, y in found]
    solution = OdeSolution(problem, ts, states)
    t, y = ts, states.T
    if times is not None:
        t = times[abs(times - span[0]) <= abs(ts[-1] - span[0])]
        t, y = (t, solution(t)) if len(t) else ([], [])  # type: ignore[assignment]
    code = {"success": 0, "stopped": 1}.get(status, -1)
    return OdeResult(
        message=MESSAGES.get(status, f"The integration failed: {status}."),
        success=code >= 0, status=code, t=t, y=y, sol=solution if dense_output else None,
        t_events=None if events is None else [t for t, _ in fired],
        y_events=None if events is None else [y for _, y in fired],
        nfev=nfev, njev=attempts, nlu=attempts,
    )  # fmt: skip
