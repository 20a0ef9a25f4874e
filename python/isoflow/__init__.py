"""Integrates thousands to billions of initial conditions at once.

`solve_ivp` takes a function written for SciPy, and `trace` makes a system of one. `run` takes a
whole experiment, and `load` opens the results of one. A `Solver` is set up once, and called with
new values again and again.
"""

import importlib
import os
from types import ModuleType
from typing import Any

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
    "from_sbml",
    "load",
    "run",
    "solve_ivp",
    "trace",
]


def from_sbml(path: str | os.PathLike[str]) -> dict[str, Any]:
    """An SBML model as an experiment, to which only `time` need be added."""
    try:
        from ._sbml.experiment import experiment_of
    except ModuleNotFoundError as error:
        raise ImportError(f"reading SBML needs pip install 'isoflow[sbml]' ({error})") from None
    return experiment_of(path)


def __getattr__(name: str) -> ModuleType:
    """These are imported only when they are used."""
    if name in ("jax", "torch", "scipy"):
        return importlib.import_module(f".{name}", __name__)
    raise AttributeError(f"module 'isoflow' has no attribute {name!r}")
