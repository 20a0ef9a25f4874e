"""Python's `if` on a symbol. The function runs once for each path, and the paths are merged."""

import dis
from collections.abc import Callable
from contextvars import ContextVar
from typing import Any, NoReturn

MOST_PATHS = 256
MOST_DECISIONS = 200  # along one path
MARK = "__isoflow_tracing__"  # among the globals of a function that is being traced


class TracingError(Exception):
    """Says what to write instead. Not a TypeError, which NumPy would swallow or reword."""


def refuse(advice: str) -> NoReturn:
    """The trace fails even if the function catches the error."""
    error = TracingError(advice)
    if (paths := CURRENT.get()) and not paths.refusal:
        paths.refusal = error
    raise error


def refuse_more_paths() -> NoReturn:
    refuse(
        f"its `if`, `while`, `and` and `or` on the time or the state make more than {MOST_PATHS} "
        "paths; write np.where(condition, a, b), & and |, which make none"
    )


def was_meant(error: Exception) -> bool:
    """Whether the function raised it itself, or met it on a path that no values take."""
    last = error.__traceback__
    while last and last.tb_next:
        last = last.tb_next
    if last is None or last.tb_frame.f_globals.get("__package__", "") == __package__:
        return False
    is_raise = last.tb_frame.f_code.co_code[last.tb_lasti] == dis.opmap["RAISE_VARARGS"]
    is_users = MARK in last.tb_frame.f_globals
    return isinstance(error, UnboundLocalError) or (is_raise and is_users)


class Paths:
    """`key_of` gives equal conditions equal keys, and `merge(condition, a, b)` joins two results.
    A path that raises has the result None."""

    def __init__(self, key_of: Callable[[Any], int], merge: Callable[..., Any]) -> None:
        self.refusal: TracingError | None = None
        self._key_of, self._merge = key_of, merge
        self.count = 0
        self._raised: Exception | None = None
        self._choices: dict[int, bool] = {}
        self._fresh: list[Any] = []  # conditions that this run was the first to meet

    def decide(self, condition: Any) -> bool:
        key = self._key_of(condition)
        if key not in self._choices:
            if len(self._choices) >= MOST_DECISIONS:
                refuse_more_paths()
            self._choices[key] = True
            self._fresh.append(condition)
        return self._choices[key]

    def explore(self, run: Callable[[], Any]) -> Any:
        token = CURRENT.set(self)
        try:
            result = self._beyond({}, run)
        finally:
            CURRENT.reset(token)
        if result is None and self._raised:
            raise self._raised
        return result

    def _beyond(self, choices: dict[int, bool], run: Callable[[], Any]) -> Any:
        self.count += 1
        if self.count > MOST_PATHS:
            refuse_more_paths()
        self._choices, self._fresh = dict(choices), []
        result = self._once(run)
        fresh = self._fresh
        for depth in reversed(range(len(fresh))):
            earlier = dict.fromkeys(map(self._key_of, fresh[:depth]), True)
            other = self._beyond(choices | earlier | {self._key_of(fresh[depth]): False}, run)
            result = self._merge(fresh[depth], result, other)
        return result

    def _once(self, run: Callable[[], Any]) -> Any:
        result = None
        try:
            result = run()
        except Exception as error:
            if not self.refusal and not was_meant(error):
                raise
            self._raised = error
        if self.refusal:
            raise self.refusal
        return result


CURRENT: ContextVar[Paths | None] = ContextVar("paths", default=None)
