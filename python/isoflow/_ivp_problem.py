"""SciPy's arguments as an experiment, which both `solve_ivp` functions then solve."""

import json
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._core import InputError
from ._experiment import plain, real_array
from ._plans import Manner
from ._progress import Progress
from ._results import Array, Result
from ._solver import Solver
from ._trace.arguments import marked
from ._trace.checking import Points, compare, compare_widely, near_starts
from ._trace.formulas import Writer
from ._trace.system import Events, formulas_of, traced_functions
from ._trace.tracing import Call, Function, as_state, count_of

STEPPERS = {
    "RK23": "rk45",
    "RK45": "rk45",
    "DOP853": "dop853",
    **dict.fromkeys(["Radau", "BDF", "LSODA"], "rodas5p"),
}
# The exact Jacobian is derived, so these can change nothing.
JACOBIAN_HINTS = {"jac", "jac_sparsity", "lband", "uband"}
SMALLEST_RTOL = 100 * float(np.finfo(float).eps)
ENDLESS = 1e30  # the length of a span that has no end
CALLERS_WORDS = {
    r"time\.outputs|system\.events\.t_eval\S*(?=:)": "t_eval",
    r"\btime(\.start|\.end)?(?=:)": "t_span",
    r"methods\[0\]\.stepper": "method",
    r"methods\[0\]\.tolerance": "rtol",
    r"methods\[0\]\.": "",
    r"system\.events\.(\d+)\S*(?=:)": r"events[\1]",
    r"system\.(equations|define|tables)\S*(?=:)": "fun",
    r'; set "outside" to .*': "",
}
# The systems whose functions have been compared with their formulas along trajectories.
CHECKED: set[int] = set()


def method_for(method: Any, options: dict[str, Any], is_complex: bool) -> dict[str, Any]:
    name = getattr(method, "__name__", method)
    settings = {"stepper": STEPPERS.get(name, name or "auto"), "rtol": 1e-3, "atol": 1e-6}
    for key, value in options.items():
        if key in JACOBIAN_HINTS or value is None or (key == "max_step" and value == math.inf):
            continue
        if key not in ("rtol", "atol", "first_step", "max_step", "max_steps", "precision"):
            raise InputError(f"{key}: solve_ivp does not support this argument")
        settings[key] = value
    # A kernel has one, so the tightest serves all.
    settings["rtol"] = max(float(real_array(settings["rtol"], "rtol").min()), SMALLEST_RTOL)
    if is_complex and np.ndim(settings["atol"]) > 0:
        settings["atol"] = np.repeat(settings["atol"], 2)
    return dict(plain(settings, "", ()))


@lru_cache(maxsize=32)
def solver_for(experiment: str, device: str, threads: int | None, steps: int) -> Solver:
    solver = Solver(json.loads(experiment), device, threads)
    solver._steps = steps
    return solver


@dataclass
class Problem:
    """It holds no function, and so can be pickled."""

    system: dict[str, Any]
    method: dict[str, Any]
    values: dict[str, Array]
    span: tuple[float, float]  # the end may be infinite
    is_complex: bool
    device: str
    threads: int | None

    @property
    def direction(self) -> float:
        return math.copysign(1, self.span[1] - self.span[0])

    @property
    def end(self) -> float:
        return (
            self.span[1] if math.isfinite(self.span[1]) else self.span[0] + self.direction * ENDLESS
        )

    def solve(
        self,
        outputs: Any = 2,
        progress: Progress = False,
        steps: int = 0,
        is_quiet: bool = False,
        most_steps: int = 0,
    ) -> Result:
        """`steps` of each member are noted."""
        experiment = {
            "system": self.system,
            "time": {
                "start": self.span[0],
                "end": self.end,
                "outputs": plain(outputs, "t_eval", ()),
            },
            "methods": [self.method],
            "save": ["trajectories", "members", "final"],
        }
        try:
            solver = solver_for(json.dumps(experiment), self.device, self.threads, steps)
            return solver._solve(self.values, None, None, progress, Manner(is_quiet, most_steps))
        except InputError as error:
            text = str(error)
            for ours, theirs in CALLERS_WORDS.items():
                text = re.sub(ours, theirs, text)
            raise InputError(text) from None

    def as_states(self, reals: Array) -> Array:
        """The variables are along the last axis."""
        return np.ascontiguousarray(reals).view(complex) if self.is_complex else reals

    def events_of(self, result: Result, name: str) -> tuple[Array, Array, Array]:
        """The members, the times and the states."""
        rows = result.events[result.events["event"] == name]
        states = np.stack([rows[v] for v in result.variables], 1)
        return rows["member"], rows["t"], self.as_states(states)


def along_trajectories(problem: Problem, members: int, outputs: Any, noted: int) -> Points:
    """Where a few members are after some steps."""
    chosen = np.unique(np.linspace(0, members - 1, 3).astype(int))
    values = {
        name: rows[chosen] if len(rows) > 1 else rows for name, rows in problem.values.items()
    }
    found = []
    for steps in (2, 10, 50, 500):
        result = replace(problem, values=values).solve(outputs, False, noted, True, steps)
        # A step may end on a jump, where rounding decides the side.
        t = result.members["t"] - 1e-6 * (result.members["t"] - problem.span[0])
        found.append((t, result.final * (1 + 1e-6), chosen))
    points = Points(*map(np.concatenate, zip(*found, strict=True)))
    return points[np.isfinite(points.states).all(1)]


def read_starts(y0: ArrayLike) -> tuple[Array, bool]:
    """Members × real variables, and whether those are the parts of complex ones."""
    try:
        is_complex = bool(np.iscomplexobj(y0))
    except ValueError:
        is_complex = False
    starts = np.array(y0, complex, order="C") if is_complex else real_array(y0, "y0")
    if starts.ndim not in (1, 2) or starts.shape[-1] == 0:
        raise InputError(
            f"y0: its shape is {starts.shape}, and must be (variables,) or (members, variables)"
        )
    starts = np.atleast_2d(starts.view(float) if is_complex else starts)
    if len(starts) == 1 and not np.isfinite(starts).all():
        place = int(np.argmin(np.isfinite(starts[0])))
        raise InputError(f"y0[{place // (1 + is_complex)}]: {starts[0, place]} must be finite")
    return starts, is_complex


def read_span(t_span: ArrayLike) -> tuple[float, float]:
    span = real_array(t_span, "t_span")
    if span.shape != (2,):
        raise InputError(
            "t_span: it must be two numbers; for spans of the members' own, use isoflow.run"
        )
    if not np.isfinite(span[0]) or np.isnan(span[1]):
        raise InputError(
            f"t_span: {span.tolist()} must start at a finite time, and end at a number"
        )
    return float(span[0]), float(span[1])


class Tracing:
    """A problem, with the functions that it came from. Each call traces anew, which is the one sure
    way to notice a changed closure or global."""

    def __init__(
        self,
        fun: Function,
        t_span: ArrayLike,
        y0: ArrayLike,
        events: Events,
        vectorized: bool,
        args: Sequence[Any],
        has_members: bool,
    ) -> None:
        self.span = read_span(t_span)
        self.starts, is_complex = read_starts(y0)
        n = self.starts.shape[1]
        first = self.starts[0] if len(self.starts) else np.ones(n)

        def fits(arguments: Sequence[Any]) -> bool:
            state = as_state(first, is_complex)
            y = state[:, None] if vectorized else state
            return count_of(fun(np.float64(self.span[0]), y, *arguments)) == len(state)

        arguments, swept = marked(args, len(self.starts), fits) if has_members else (args, [])
        self.members = len(swept[0].values if swept else self.starts)
        self.call = Call([f"y[{i}]" for i in range(n)], arguments, swept, is_complex)
        self.functions = traced_functions(self.call, fun, events, vectorized)

    def problem(
        self, method: Any, options: dict[str, Any], at_start: bool, device: str, threads: int | None
    ) -> Problem:
        writer = Writer(self.call.surroundings)
        system = formulas_of(
            self.functions, writer, [str(i) for i in range(len(self.functions) - 1)]
        )
        for event in system["events"].values():
            event["at_start"] = at_start
        parameters = {one.key: 0 for one in self.call.swept}
        values = {"y": self.starts} | {one.name: one.columns for one in self.call.swept}
        if writer.parameters:
            parameters[f"c[{len(writer.parameters)}]"] = 0
            values["c"] = np.array([writer.parameters])
        system = {
            "name": "solve_ivp",
            "variables": [f"y[{self.starts.shape[1]}]"],
            "parameters": parameters,
            **system,
        }
        settings = method_for(method, options, self.call.is_complex)
        if not math.isfinite(self.span[1]):
            if not any(event["stop"] for event in system["events"].values()):
                raise InputError("t_span: it has no end, so one of the events must be terminal")
            if settings["stepper"] == "auto":
                settings["stepper"] = "dop853"  # a series would take the span as its unit of time
        return Problem(system, settings, values, self.span, self.call.is_complex, device, threads)

    def check(self, problem: Problem, outputs: Any, steps: int = 0) -> None:
        """`outputs` and `steps` are as it will be solved with, so that one kernel serves."""
        if self.members == 0:
            return
        span = (
            self.span
            if math.isfinite(self.span[1])
            else (self.span[0], self.span[0] + problem.direction)
        )
        points = near_starts(span, self.starts, self.members)
        for found in self.functions:
            compare(self.call, found, points)
        codes = [getattr(found.function, "__code__", None) for found in self.functions]
        identity = hash((json.dumps(problem.system), *codes))
        if identity in CHECKED:
            return
        seen = along_trajectories(problem, self.members, outputs, steps)
        for found in self.functions:
            compare_widely(self.call, found, seen if len(seen.times) else points, span)
        CHECKED.add(identity)
