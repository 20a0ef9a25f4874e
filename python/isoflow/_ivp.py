"""SciPy's solve_ivp, for many members at once."""

import contextlib
import json
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._core import InputError
from ._experiment import plain, real_array
from ._formulas import Writer
from ._memory import result_in_memory
from ._native import Request, execute
from ._progress import Progress
from ._results import Array, Result
from ._tracing import Function, Problem, trace

STEPPERS = {
    "RK23": "rk45",
    "RK45": "rk45",
    "DOP853": "dop853",
    **dict.fromkeys(["Radau", "BDF", "LSODA"], "rodas5p"),
}
# The exact Jacobian is derived, so these can change nothing.
JACOBIAN_HINTS = {"jac", "jac_sparsity", "lband", "uband"}


class ByMember(Sequence[Array]):
    """`self[member]` is that member's rows."""

    def __init__(self, members: int, owners: Array, rows: Array) -> None:
        self._members, self._owners, self._rows = members, owners, rows

    def __len__(self) -> int:
        return self._members

    def __getitem__(self, member: Any) -> Any:
        chosen = range(self._members)[member]
        if isinstance(chosen, range):
            return [self[one] for one in chosen]
        return self._rows[slice(*np.searchsorted(self._owners, [chosen, chosen + 1]))]


@dataclass
class Solution:
    """SciPy's result, with the member as each array's first index."""

    t: Array
    """`t_eval`, or else both ends."""
    y: Array
    """Members × variables × times; NaN where a member did not get there. Without `t_eval`, the last
    is the state at which a terminal event stopped it."""
    t_final: Array
    """Where each member ended."""
    status: Array
    """0 at the end, 1 stopped by an event, −1 failed."""
    success: Array
    nfev: Array
    t_events: list[ByMember] | None
    """`t_events[event][member]` is an array of times."""
    y_events: list[ByMember] | None
    message: str
    summary: dict[str, Any]
    """As summary.json, without the statistics."""


def is_vector(value: Any) -> bool:
    if isinstance(value, list | range):
        return len(value) > 0 and all(isinstance(item, int | float) for item in value)
    return (
        hasattr(value, "__array__")
        and np.ndim(value) == 1
        and np.asarray(value).dtype.kind in "fiu"
    )


def swept_arguments(problem: Problem, fun: Function) -> dict[int, NDArray[np.float64]]:
    """Those with a number for each member. A call that works as SciPy would make it has none."""
    vectors = {
        place: np.asarray(value, float)
        for place, value in enumerate(problem.arguments)
        if is_vector(value)
    }
    members, n = problem.starts.shape
    if vectors and members == 1:
        with contextlib.suppress(Exception), np.errstate(all="ignore"):
            returned = problem.call(fun, problem.span[0], problem.starts[0].copy(), {})
            if np.asarray(returned, float).size == n:
                return {}
        members = max(map(len, vectors.values()))
    return {place: values for place, values in vectors.items() if len(values) == members}


def method_for(method: Any, options: dict[str, Any]) -> dict[str, Any]:
    name = getattr(method, "__name__", method)
    settings = {"stepper": STEPPERS.get(name, name or "auto"), "rtol": 1e-3, "atol": 1e-6}
    for key, value in options.items():
        if key in JACOBIAN_HINTS or value is None or (key == "max_step" and value == math.inf):
            continue
        if key not in ("rtol", "atol", "first_step", "max_step", "max_steps", "precision"):
            raise InputError(f"{key}: solve_ivp does not support this argument")
        settings[key] = value
    if len(set(np.ravel(settings["rtol"]).tolist())) != 1:
        raise InputError("rtol: one for each variable is not supported; atol may be")
    settings["rtol"] = max(float(np.ravel(settings["rtol"])[0]), 100 * np.finfo(float).eps)
    return settings


def system_for(problem: Problem, fun: Function, events: Sequence[Function]) -> dict[str, Any]:
    n = problem.starts.shape[1]
    roots = trace(problem, fun, "fun", n)
    for i, event in enumerate(events):
        roots += trace(problem, event, f"events[{i}]", 1)
    writer = Writer([fun, *events], problem.arguments)
    formulas = writer.write(roots)
    numbers = {f"c[{len(writer.parameters)}]": writer.parameters} if writer.parameters else {}
    return {
        "name": "solve_ivp",
        "variables": [f"y[{n}]"],
        "parameters": {**{f"a{place}": 0 for place in problem.swept}, **numbers},
        "define": writer.definitions,
        "equations": formulas[:n],
        "events": {
            str(i): {
                "when": formula,
                "direction": int(np.sign(getattr(event, "direction", 0))),
                "stop": int(getattr(event, "terminal", None) or 0) or False,
            }
            for i, (event, formula) in enumerate(zip(events, formulas[n:], strict=True))
        },
    }


def solution_of(result: Result, events: int, has_t_eval: bool) -> Solution:
    codes = result.members["status"]
    counts = result.summary["methods"][0]["status"]
    t, y = result.times, result.trajectories.transpose(0, 2, 1)
    if counts["stopped"] and not has_t_eval:
        y[codes == 1, :, -1] = result.final[codes == 1]
    status = codes.astype(np.int8)
    status[status > 1] = -1
    times, states = [], []
    for i in range(events):
        rows = result.events[result.events["event"] == str(i)]
        times.append(ByMember(len(y), rows["member"], rows["t"]))
        states.append(
            ByMember(len(y), rows["member"], np.stack([rows[v] for v in result.variables], 1))
        )
    message = ", ".join(f"{count:,} {name}" for name, count in counts.items() if count)
    records = result.members
    return Solution(
        t,
        y,
        records["t"],
        status,
        status >= 0,
        records["evaluations"],
        times or None,
        states or None,
        message,
        result.summary,
    )


def solve_ivp(
    fun: Function,
    t_span: ArrayLike,
    y0: ArrayLike,
    method: Any = None,
    t_eval: ArrayLike | None = None,
    dense_output: bool = False,
    events: Function | Sequence[Function] | None = None,
    vectorized: bool = False,
    args: Sequence[Any] | None = None,
    *,
    device: str = "auto",
    threads: int | None = None,
    progress: Progress = None,
    **options: Any,
) -> Solution:
    """Solves y′ = fun(t, y, *args) for every member, with SciPy's arguments, meanings and defaults.

    `y0` may be members × variables, and each of `args` may be an array with a number for each
    member. `fun` and `events` are traced into formulas, so they may use arithmetic and NumPy, but
    not `math` or an `if` on the state. Left out, `method` is the fastest explicit one; "Radau",
    "BDF" and "LSODA" mean rodas5p. `options` are `rtol`, `atol`, `first_step` and `max_step`, and
    isoflow's own `max_steps` and `precision`. `device`, `threads` and `progress` are as for `run`.
    """
    if dense_output:
        raise InputError(
            "dense_output: this is not supported; give the times that you need as t_eval"
        )
    if args is not None and not isinstance(args, tuple | list | np.ndarray):
        raise InputError(f"args: it must be a tuple, such as args=({args!r},)")
    span, starts = real_array(t_span, "t_span"), real_array(y0, "y0")
    if span.shape != (2,):
        raise InputError(
            "t_span: it must be two numbers; for spans of the members' own, use isoflow.run"
        )
    if starts.ndim not in (1, 2) or starts.size == 0:
        raise InputError(
            f"y0: its shape is {starts.shape}, and must be (variables,) or (members, variables)"
        )
    settings = method_for(method, options)
    problem = Problem(
        (span[0], span[1]), np.atleast_2d(starts), () if args is None else args, {}, vectorized
    )
    problem.swept = swept_arguments(problem, fun)
    functions = [] if events is None else [events] if callable(events) else list(events)

    columns = {f"a{place}": np.ascontiguousarray(values) for place, values in problem.swept.items()}
    names = [f"y[{i}]" for i in range(starts.shape[-1])]
    is_shared = len(problem.starts) == 1
    if not is_shared:
        columns.update(zip(names, np.ascontiguousarray(starts.T), strict=True))
    values = (
        plain(dict(zip(names, problem.starts[0].tolist(), strict=True)), "y0", ())
        if is_shared
        else {}
    )
    time = {"start": span[0], "end": span[1], "outputs": 2 if t_eval is None else t_eval}
    experiment = {
        "system": system_for(problem, fun, functions),
        "time": plain(time, "time", ()),
        "ensemble": {"values": values},
        "methods": [plain(settings, "", ())],
        "save": ["trajectories", "members", *(["final"] if functions else [])],
    }
    request = Request(json.dumps(experiment), arrays=columns, statistics=False)
    result = result_in_memory(execute(request, device, threads, progress))
    return solution_of(result, len(functions), t_eval is not None)
