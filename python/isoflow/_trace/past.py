"""The state at earlier times, for a function with delays."""

from typing import Any

import numpy as np

from .arrays import objects, traced
from .paths import CURRENT
from .terms import Term


def made_up_past(time: Any, variable: Any) -> Any:
    """With which plain calls and the formulas are compared."""
    return 1 + 0.3 * np.sin(time + variable)


class Past:
    def __init__(self, names: list[str]) -> None:
        self._names = names

    def __call__(self, time: Any) -> Any:
        if CURRENT.get() is None:
            return made_up_past(time, np.arange(len(self._names)))
        return traced(
            objects([Term("past", (time, i, name)) for i, name in enumerate(self._names)])
        )
