"""SciPy's solve_ivp, for many members at once."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._core import InputError, status_names
from ._experiment import real_array
from ._ivp_problem import Problem, Tracing
from ._native import thread_count, warn_caller
from ._progress import Progress
from ._results import Array, Result
from ._solution import ByMember, Solution
from ._trace.system import Events
from ._trace.tracing import Function

STOPPED = status_names.index("stopped")


def check_within(times: Array, problem: Problem, name: str) -> None:
    low, high = sorted(problem.span)
    if (outside := times[(times < low) | (times > high)]).size:
        raise InputError(f"{name}: {outside.flat[0]} is outside t_span, {problem.span}")


@dataclass
class DenseOutput:
    """Outputs never change the steps, so solving again gives the stepper's own interpolant, and
    nothing need be kept of each step."""

    problem: Problem

    def __call__(self, t: ArrayLike) -> Array:
        times, sign = real_array(t, "t"), self.problem.direction
        check_within(times, self.problem, "t")
        ordered, places = np.unique(sign * times, return_inverse=True)
        result = self.problem.solve(sign * ordered if ordered.size else 2, is_quiet=True)
        states = self.problem.as_states(result.trajectories).transpose(0, 2, 1)
        return states[:, :, places.reshape(times.shape)]


def with_own_times(problem: Problem, times: Array) -> Problem:
    """A timer stands for each member's outputs. NaN is no time."""
    check_within(times, problem, "t_eval")
    count = times.shape[1]
    system = {**problem.system, "parameters": problem.system["parameters"] | {f"when[{count}]": 0}}
    system["events"] = system["events"] | {"t_eval": {"at": [f"when[{i}]" for i in range(count)]}}
    filled = np.where(np.isnan(times), problem.span[0], times)
    return replace(problem, system=system, values=problem.values | {"when": filled})


def at_own_times(problem: Problem, result: Result, times: Array) -> Array:
    """Members × times × variables."""
    owners, fired, states = problem.events_of(result, "t_eval")
    y = np.full((*times.shape, states.shape[1]), np.nan, states.dtype)
    if len(owners):
        # Rows are sorted by member and then by time. Times that differ by rounding fired once.
        sign, slack = problem.direction, 1e-14 * np.maximum(abs(times), abs(problem.span[0]))
        members = np.arange(len(times))[:, None]
        found = np.searchsorted(
            owners + 1j * sign * fired, members + 1j * np.nan_to_num(sign * times - slack)
        )
        found = np.minimum(found, len(owners) - 1)
        is_there = (owners[found] == members) & (abs(fired[found] - times) <= slack)
        y[is_there] = states[found[is_there]]
    ends = problem.as_states(result.trajectories)
    for end in (0, 1):
        y = np.where((times == problem.span[end])[:, :, None], ends[:, None, end], y)
    return y


def summary_of(result: Result, numbers: Array | None, starts: Array) -> dict[str, Any]:
    """With the values of this call in its experiment."""
    summary = result.summary
    experiment = summary["experiment"]
    if numbers is not None:
        experiment["system"]["parameters"][f"c[{numbers.size}]"] = numbers[0].tolist()
    if len(starts) == 1:
        experiment["ensemble"]["values"] = dict(
            zip(result.variables, starts[0].tolist(), strict=True)
        )
    return summary


def solution_of(
    problem: Problem,
    result: Result,
    events: int,
    t_eval: Array | None,
    summarise: Callable[[], dict[str, Any]],
) -> Solution:
    records = result.members
    status = records["status"].astype(np.int8)
    counts = np.bincount(status).tolist() if status.any() else [len(status)]
    names = list(status_names)
    t, y = result.times, problem.as_states(result.trajectories)
    if t_eval is not None and t_eval.ndim == 2:
        t, y = t_eval, at_own_times(problem, result, t_eval)
    elif events and t_eval is None:
        t = np.array(problem.span)
        y[status == STOPPED, -1] = problem.as_states(result.final[status == STOPPED])
    if len(counts) > 2:
        status[status > STOPPED] = -1
    if not math.isfinite(problem.span[1]) and counts[0]:
        warn_caller([f"{counts[0]:,} of the members met no terminal event, and count as failed"])
        names[0] = "met no event"
        if t_eval is None:
            y[status == 0, -1] = np.nan
        status[status == 0] = -1
    times, states = [], []
    for i in range(events):
        owners, fired, rows = problem.events_of(result, str(i))
        times.append(ByMember(len(y), owners, fired))
        states.append(ByMember(len(y), owners, rows))
    message = ", ".join(
        f"{count:,} {name}" for count, name in zip(counts, names, strict=False) if count
    )
    return Solution(
        t,
        y.transpose(0, 2, 1),
        records["t"],
        status,
        status >= 0,
        records["evaluations"],
        times or None,
        states or None,
        message,
        summarise,
    )


def solve_ivp(
    fun: Function,
    t_span: ArrayLike,
    y0: ArrayLike,
    method: Any = None,
    t_eval: ArrayLike | None = None,
    dense_output: bool = False,
    events: Events = None,
    vectorized: bool = False,
    args: Sequence[Any] | None = None,
    *,
    device: str = "auto",
    threads: int | None = None,
    progress: Progress = None,
    **options: Any,
) -> Solution:
    """Solves y′ = fun(t, y, *args) for every member, with SciPy's arguments, meanings and defaults.

    `y0` may be members × variables, and `t_eval` members × times. `isoflow.each` marks the `args`
    that have a value for each member. `fun` and `events` are traced into formulas, so they must
    depend on their arguments alone. Left out, `method` is the fastest explicit one; "Radau", "BDF"
    and "LSODA" mean rodas5p. `options` are `rtol`, `atol`, `first_step` and `max_step`, and
    isoflow's own `max_steps` and `precision`. `device`, `threads` and `progress` are as for `run`.
    """
    if args is not None and not isinstance(args, tuple | list | np.ndarray):
        raise InputError(f"args: it must be a tuple, such as args=({args!r},)")
    tracing = Tracing(
        fun, t_span, y0, events, vectorized, () if args is None else args, has_members=True
    )
    problem = plain = tracing.problem(method, options, False, device, thread_count(threads) or None)
    times = None if t_eval is None else real_array(t_eval, "t_eval")
    outputs = 2 if times is None or times.ndim == 2 else times
    if times is not None and times.ndim != 1:
        if times.ndim != 2 or len(times) != tracing.members or times.shape[1] == 0:
            raise InputError(
                f"t_eval: its shape is {times.shape}, "
                f"and must be (times,) or ({tracing.members}, times)"
            )
        problem = with_own_times(plain, times)
    tracing.check(problem, outputs)
    result = problem.solve(outputs, progress)
    summarise = partial(summary_of, result, problem.values.get("c"), tracing.starts[:2].copy())
    solution = solution_of(problem, result, len(tracing.functions) - 1, times, summarise)
    if dense_output:
        values = {name: rows.copy() for name, rows in plain.values.items()}
        solution.sol = DenseOutput(replace(plain, values=values))
    return solution
