"""SciPy's solve_ivp, for many members at once."""

import contextlib
import json
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._core import InputError, status_names
from ._experiment import plain, real_array
from ._formulas import Writer
from ._native import thread_count
from ._progress import Progress
from ._results import Array, Result
from ._solver import Solver
from ._tracing import Function, Problem, compare_with_plain_calls, trace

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


class OnDemand:
    """A field that may be given a function, which makes its value when that is first read."""

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, instance: Any, owner: type) -> dict[str, Any]:
        if instance is None:
            raise AttributeError(self.name)  # so the field has no default
        fields = vars(instance)
        if callable(fields[self.name]):
            fields[self.name] = fields[self.name]()
        return fields[self.name]  # type: ignore[no-any-return]

    def __set__(self, instance: Any, value: dict[str, Any] | Callable[[], dict[str, Any]]) -> None:
        vars(instance)[self.name] = value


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
    summary: OnDemand = OnDemand()
    """As summary.json, without the statistics."""

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "summary": self.summary}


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


def system_for(
    problem: Problem, functions: Sequence[Function], results: list[list[Any]]
) -> tuple[dict[str, Any], list[float]]:
    """The first function is the equations, and the others are events. The numbers that may differ
    in the next call are apart, as the values of the parameter c."""
    n = problem.starts.shape[1]
    writer = Writer(functions, problem.arguments)
    formulas = writer.write([root for roots in results for root in roots])
    count = len(writer.parameters)
    system = {
        "name": "solve_ivp",
        "variables": [f"y[{n}]"],
        "parameters": {f"a{place}": 0 for place in problem.swept}
        | ({f"c[{count}]": 0} if count else {}),
        "define": writer.definitions,
        "equations": formulas[:n],
        "events": {
            str(i): {
                "when": formula,
                "direction": int(np.sign(getattr(event, "direction", 0))),
                "stop": int(getattr(event, "terminal", None) or 0) or False,
                "at_start": False,
            }
            for i, (event, formula) in enumerate(zip(functions[1:], formulas[n:], strict=True))
        },
    }
    return system, writer.parameters


@lru_cache(maxsize=32)
def solver_for(experiment: str, device: str, threads: int | None) -> Solver:
    return Solver(json.loads(experiment), device, threads)


def summary_of(result: Result, numbers: list[float], starts: Array) -> dict[str, Any]:
    """With the values of this call in its experiment."""
    summary = result.summary
    experiment = summary["experiment"]
    if numbers:
        experiment["system"]["parameters"][f"c[{len(numbers)}]"] = numbers
    if len(starts) == 1:
        experiment["ensemble"]["values"] = dict(
            zip(result.variables, starts[0].tolist(), strict=True)
        )
    return summary


def solution_of(
    result: Result, events: int, has_t_eval: bool, summarise: Callable[[], dict[str, Any]]
) -> Solution:
    records = result.members
    codes = records["status"]
    t, y = result.times, result.trajectories.transpose(0, 2, 1)
    status = codes.astype(np.int8)
    counts = np.bincount(status).tolist() if status.any() else [len(status)]
    if events and not has_t_eval:
        y[codes == 1, :, -1] = result.final[codes == 1]
    if len(counts) > 2:
        status[status > 1] = -1
    times, states = [], []
    for i in range(events):
        rows = result.events[result.events["event"] == str(i)]
        times.append(ByMember(len(y), rows["member"], rows["t"]))
        states.append(
            ByMember(len(y), rows["member"], np.stack([rows[v] for v in result.variables], 1))
        )
    named = zip(counts, status_names, strict=False)
    return Solution(
        t,
        y,
        records["t"],
        status,
        status >= 0,
        records["evaluations"],
        times or None,
        states or None,
        ", ".join(f"{count:,} {name}" for count, name in named if count),
        summarise,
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
    functions = [fun, *([] if events is None else [events] if callable(events) else events)]
    # Each call traces anew, which is the one sure way to notice a changed closure or global.
    labels = ["fun", *(f"events[{i}]" for i in range(len(functions) - 1))]
    results: list[list[Any]] = []
    for function, label in zip(functions, labels, strict=True):
        results.append(trace(problem, function, label, 1 if results else starts.shape[-1]))
        compare_with_plain_calls(problem, function, label, results[-1])
    system, numbers = system_for(problem, functions, results)

    if len(problem.starts) == 1 and not np.isfinite(starts).all():
        place = int(np.argmin(np.isfinite(problem.starts[0])))
        raise InputError(f"y0.y[{place}]: {problem.starts[0, place]} must be finite")
    values = {"y": problem.starts} | {f"a{place}": v for place, v in problem.swept.items()}
    if numbers:
        values["c"] = np.array([numbers])
    time = {"start": span[0], "end": span[1], "outputs": 2 if t_eval is None else t_eval}
    experiment = {
        "system": system,
        "time": plain(time, "time", ()),
        "methods": [plain(settings, "", ())],
        "save": ["trajectories", "members", *(["final"] if len(functions) > 1 else [])],
    }
    solver = solver_for(json.dumps(experiment), device, thread_count(threads) or None)
    result = solver._solve(values, None, None, progress)
    summarise = partial(summary_of, result, numbers, problem.starts[:2].copy())
    return solution_of(result, len(functions) - 1, t_eval is not None, summarise)
