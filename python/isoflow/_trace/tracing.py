"""Calls a function written for SciPy on terms."""

import traceback
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from numbers import Number
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._core import InputError
from .._native import warn_caller
from .arguments import Each, replaced
from .arrays import IsWritten, objects, traced
from .complex_terms import Complex
from .paths import Paths, TracingError
from .surroundings import Surroundings
from .terms import Keys, Symbol, Term, apply

Function = Callable[..., Any]
KEEPS_STATE = (
    "it keeps something from one call to the next, which a solver's trial steps would spoil. Make "
    "that a variable, or switch it with an event"
)


@dataclass
class Call:
    """How a problem's functions are called. A complex variable is two real ones."""

    names: list[str]  # of the real variables
    arguments: Sequence[Any]
    swept: list[Each] = field(default_factory=list)
    is_complex: bool = False
    surroundings: Surroundings = field(default_factory=Surroundings)


@dataclass
class Traced:
    """A function, and the formulas that it was found to compute."""

    function: Function
    label: str
    is_rates: bool  # and not an event's
    is_vectorized: bool = False
    results: list[Any] = field(default_factory=list)

    def call(
        self, function: Function, t: Any, y: Any, arguments: Sequence[Any], is_complex: bool
    ) -> list[Any]:
        values = flattened(function(t, y[:, None] if self.is_vectorized else y, *arguments))
        if is_complex and self.is_rates and all(isinstance(v, Symbol | Number) for v in values):
            return [part for value in values for part in (value.real, value.imag)]
        return values


def flattened(value: Any) -> list[Any]:
    if hasattr(value, "__array__") and not isinstance(value, np.generic):
        value = np.asarray(value).tolist()
    if isinstance(value, list | tuple):
        return [leaf for item in value for leaf in flattened(item)]
    return [value]


def count_of(value: Any) -> int:
    """The length of `flattened(value)`, at once even where it holds a million members."""
    return sum(map(count_of, value)) if isinstance(value, list | tuple) else int(np.size(value))


def explained(error: BaseException, label: str, advice: str = "") -> InputError:
    frames = traceback.extract_tb(error.__traceback__)
    homes = [{"numpy", "scipy"} & set(Path(frame.filename).parts) for frame in frames]
    if advice or isinstance(error, TracingError):
        advice = advice or str(error)
    elif any(homes):
        entry = next(frame for frame, home in zip(frames, homes, strict=True) if home)
        advice = f"{entry.name} cannot be traced ({error!r}); write it in elementary functions"
    else:
        advice = f"it raised {error!r}"
    own = [
        f
        for f, home in zip(frames, homes, strict=True)
        if not home and Path(f.filename).parent != Path(__file__).parent
    ]
    place = "".join(
        f"\n  {f.filename}, line {f.lineno}, in {f.name}\n    {f.line}" for f in own[-1:]
    )
    return InputError(f"{label}: {advice}{place}")


def check_results(results: list[Any], size: int, label: str) -> list[Any]:
    if any(isinstance(result, Complex | complex) for result in results):
        raise InputError(
            f"{label}: it returns complex numbers; give a complex y0, or take their .real"
        )
    if len(results) != size or not all(isinstance(r, Term | Number | np.bool_) for r in results):
        kinds = {"number" if isinstance(r, Term) else type(r).__name__ for r in results}
        raise InputError(
            f"{label}: it must return {size} real numbers, "
            f"and returned {len(results)} ({', '.join(sorted(kinds))})"
        )
    return results


def trace(call: Call, found: Traced) -> None:
    """Sets its results: terms or numbers, and NaN where the function raises."""
    while True:
        try:
            return trace_once(call, found)
        except IsWritten as written:
            if not call.surroundings.start_again(written.args[0]):
                advice = "it fills an array from outside that cannot hold traced numbers"
                raise explained(written, found.label, f"{advice}; make it with np.zeros") from None


def trace_once(call: Call, found: Traced) -> None:
    size = len(call.names) if found.is_rates else 1
    keys = Keys()
    changes_state = False
    terms: list[Any] = [Term(name) for name in call.names]
    if call.is_complex:
        terms = list(map(Complex, terms[::2], terms[1::2]))
    function = call.surroundings.adapt(found.function)
    arguments = call.surroundings.adapt(replaced(call.arguments, Each.terms))

    def run() -> list[Any]:
        nonlocal changes_state
        state = traced(objects(terms))
        results = found.call(function, Term("t"), state, arguments, call.is_complex)
        changes_state |= any(a is not b for a, b in zip(state.tolist(), terms, strict=True))
        return check_results(results, size, found.label)

    def merge(condition: Term, taken: Any, other: Any) -> Any:
        if taken is None and other is None:
            return None
        pairs = zip(taken or [np.nan] * size, other or [np.nan] * size, strict=True)
        return [a if keys(a) == keys(b) else apply("if", condition, a, b) for a, b in pairs]

    def run_afresh() -> list[Any]:
        call.surroundings.forget_changes(paths.count > 1)
        return run()

    paths = Paths(keys, merge)
    try:
        found.results = paths.explore(run)
        if call.surroundings.forget_changes(paths.count > 1):
            again = Paths(keys, merge).explore(run_afresh)
            if list(map(keys, again)) != list(map(keys, found.results)):
                raise TracingError(KEEPS_STATE)
    except InputError:
        raise
    except Exception as error:
        raise explained(error, found.label) from error
    if changes_state:
        warn_caller([
            f"{found.label} writes to y. That counts within the call, but does not change the "
            "state that is integrated; use an event that sets it, or change the rate"
        ])  # fmt: skip


def as_state(reals: NDArray[np.float64], is_complex: bool) -> Any:
    state = reals.copy()
    return state.view(complex) if is_complex else state
