"""Calls a function written for SciPy on terms, and checks the outcome against plain calls."""

import traceback
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._arrays import numpy_for_terms, objects, traced
from ._core import InputError
from ._formulas import evaluate
from ._terms import Term, TracingError

Function = Callable[..., Any]


@dataclass
class Problem:
    span: tuple[float, float]
    starts: NDArray[np.float64]  # members × variables, or one row for all
    arguments: Sequence[Any]
    swept: dict[int, NDArray[np.float64]]  # by place among the arguments
    vectorized: bool

    def call(self, function: Function, t: Any, y: Any, swept: dict[int, Any]) -> Any:
        arguments = [swept.get(place, value) for place, value in enumerate(self.arguments)]
        return function(t, y[:, None] if self.vectorized else y, *arguments)


def explained(error: BaseException, label: str) -> InputError:
    """NumPy may have wrapped ours in an error of its own."""
    cause = error
    while not isinstance(cause, TracingError) and (inner := cause.__cause__ or cause.__context__):
        cause = inner
    is_ours = isinstance(cause, TracingError)
    advice = (
        str(cause)
        if is_ours
        else f"{error!r}; write it with arithmetic and NumPy's elementary functions"
    )
    frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if Path(frame.filename).parent != Path(__file__).parent
        and not {"numpy", "scipy"} & set(Path(frame.filename).parts)
    ]
    place = "".join(
        f"\n  {f.filename}, line {f.lineno}, in {f.name}\n    {f.line}" for f in frames[-1:]
    )
    return InputError(f"{label}: {advice}{place}")


def trace(problem: Problem, function: Function, label: str, size: int) -> list[Any]:
    """The function's `size` results, as terms or numbers."""
    state = traced(objects([Term(f"y[{i}]") for i in range(problem.starts.shape[1])]))
    swept = {place: Term(f"a{place}") for place in problem.swept}
    try:
        with numpy_for_terms(getattr(function, "__globals__", {})):
            returned = problem.call(function, Term("t"), state, swept)
    except Exception as error:
        raise explained(error, label) from error
    results = flattened(returned)
    if len(results) != size or not all(isinstance(r, Term | Real | np.bool_) for r in results):
        kinds = ", ".join(
            sorted({"number" if isinstance(r, Term) else type(r).__name__ for r in results})
        )
        raise InputError(
            f"{label}: it must return {size} real numbers, and returned {len(results)} ({kinds})"
        )
    return results


def flattened(value: Any) -> list[Any]:
    if isinstance(value, np.ndarray):
        value = value.tolist()
    return (
        [leaf for item in value for leaf in flattened(item)]
        if isinstance(value, list | tuple)
        else [value]
    )


def compare_with_plain_calls(
    problem: Problem, function: Function, label: str, results: list[Any]
) -> None:
    """A trace misses what a function does with its own state, with chance or with types."""
    phases = np.array([0.137, 0.548, 0.911])
    times = problem.span[0] + phases * (problem.span[1] - problem.span[0])
    starts = problem.starts[(phases * len(problem.starts)).astype(int)]
    wobble = np.sin(np.outer(40 * phases, 1 + np.arange(starts.shape[1])))
    states = starts * (1 + 0.2 * wobble) + 0.1 * (starts == 0) * abs(wobble) * (
        abs(starts).max() or 1
    )
    swept = {
        place: values[(phases * len(values)).astype(int)] for place, values in problem.swept.items()
    }
    names = {
        "t": times,
        **{f"y[{i}]": y for i, y in enumerate(states.T)},
        **{f"a{p}": v for p, v in swept.items()},
    }
    with np.errstate(all="ignore"):
        ours = np.array([np.broadcast_to(v, 3) for v in evaluate(results, names)], float).T
        noise = 1e-9 * np.where(np.isfinite(ours), abs(ours), 0).max()
        for k, t in enumerate(times):
            try:
                theirs = np.array(
                    flattened(
                        problem.call(
                            function, t, states[k].copy(), {p: v[k] for p, v in swept.items()}
                        )
                    ),
                    float,
                )
            except (ArithmeticError, ValueError):
                continue  # outside its domain
            if (
                theirs.shape != ours[k].shape
                or (abs(ours[k] - theirs) > 1e-6 * abs(theirs) + noise).any()
            ):
                raise InputError(
                    f"{label}: at t = {t} and y = {states[k]} it gives {theirs}, but traced it "
                    f"gives {ours[k]}. It must depend on its arguments alone, and not on their "
                    "types, on earlier calls or on chance"
                )
