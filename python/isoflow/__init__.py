"""Integrates thousands to billions of initial conditions at once.

`solve_ivp` takes a function written for SciPy, and `trace` makes a system of one. `run` takes a
whole experiment, and `load` opens the results of one. A `Solver` is set up once, and called with
new values again and again.
"""

import importlib
from types import ModuleType

from . import _loading  # noqa: F401
from ._core import InputError
from ._core import version as __version__
from ._experiment import run
from ._folders import load
from ._ivp import solve_ivp
from ._native import IsoflowWarning
from ._results import MethodResult, Result
from ._solution import Solution
from ._solver import Solver
from ._trace.arguments import each
from ._trace.system import trace

__all__ = [
    "InputError",
    "IsoflowWarning",
    "MethodResult",
    "Result",
    "Solution",
    "Solver",
    "__version__",
    "each",
    "load",
    "run",
    "solve_ivp",
    "trace",
]


def __getattr__(name: str) -> ModuleType:
    """These are imported only when they are used."""
    if name in ("jax", "torch", "scipy"):
        return importlib.import_module(f".{name}", __name__)
    raise AttributeError(f"module 'isoflow' has no attribute {name!r}")
