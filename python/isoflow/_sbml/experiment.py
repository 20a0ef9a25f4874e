"""Puts a model's parts together as an experiment."""

import os
from typing import Any

import libsbml

from .._core import InputError
from .._native import warn_caller
from .document import open_document, refuse
from .equations import Equations
from .events import events_of
from .mathml import parts_of
from .symbols import Symbol, Symbols


def as_number(text: str) -> float | str:
    try:
        return (
            float(text.removeprefix("(").removesuffix(")"))
            if text[:2] == "(-" or text[0].isdigit()
            else text
        )
    except ValueError:
        return text


class Translation:
    def __init__(self, model: Any) -> None:
        self.symbols = Symbols(model)
        self.equations = Equations(self.symbols)
        keys = ("parameters", "define", "equations", "constraints", "history", "observables")
        self.system: dict[str, Any] = {key: {} for key in keys}
        self.starts: dict[str, Any] = {}
        self._delayed: dict[str, bool] = {}

    def _has_delay(self, key: str) -> bool:
        if key not in self._delayed:
            self._delayed[key] = False
            formula = self.symbols[key].assigned
            self._delayed[key] = formula is not None and any(
                part.getType() in (libsbml.AST_FUNCTION_DELAY, libsbml.AST_FUNCTION_RATE_OF)
                and self._reads_past(part)
                or part.getType() == libsbml.AST_NAME
                and self._has_delay(part.getName())
                for part in parts_of(formula)
            )
        return self._delayed[key]

    def _reads_past(self, part: Any) -> bool:
        before, self.equations.lagged = self.equations.lagged, set()
        self.equations.now.text(part)
        found = bool(self.equations.lagged)
        self.equations.lagged |= before
        return found

    def _add_defined(self, key: str, symbol: Symbol, formula: str) -> None:
        # The past is gone once a run is over, so such a value must be kept as a variable.
        if self._has_delay(key):
            self.system["constraints"][symbol.name] = f"{symbol.name} - {formula}"
            self.starts[symbol.name] = as_number(
                self.equations.initial(symbol, self.equations.start)
            )
        else:
            self.system["define"][symbol.name] = formula
            self.system["observables"][key] = symbol.name

    def _add_variable(self, key: str, symbol: Symbol) -> None:
        equations, name = self.equations, symbol.amount or symbol.name
        self.starts[name] = as_number(equations.of_variable(symbol, equations.start))
        if symbol.algebraic is not None:
            if symbol.is_set:
                refuse(f"an event that sets {key}, which an algebraic rule determines,")
            self.system["constraints"][name] = equations.now.text(symbol.algebraic)
        else:
            self.system["equations"][name] = equations.rate_of_variable(key)
        if symbol.amount and symbol.compartment:
            self._add_defined(key, symbol, f"{name}/{symbol.compartment.name}")

    def _add_constant(self, key: str, symbol: Symbol) -> None:
        value = as_number(self.equations.initial(symbol, self.equations.start))
        if value in ("(1/0)", "(-1/0)", "(-(1/0))", "(0/0)"):  # which no parameter may be
            if key in self.symbols.used:
                self.equations.helpers[symbol.name] = str(value)
            return self._add_defined(key, symbol, str(value))
        self.system["parameters"][symbol.name] = value if isinstance(value, float) else 0
        if isinstance(value, str):
            self.starts[symbol.name] = value

    def experiment(self) -> dict[str, Any]:
        symbols, equations, system = self.symbols, self.equations, self.system
        unvalued = []
        for key, symbol in symbols.items():
            if symbol.assigned is not None:
                self._add_defined(key, symbol, equations.now.text(symbol.assigned))
            elif symbol.varies:
                self._add_variable(key, symbol)
            elif (
                symbol.value is None
                and symbol.initial is None
                and symbol.element.getElementName() != "species"
            ):
                unvalued.append(key)
            else:
                self._add_constant(key, symbol)
            if symbol.name != key and key not in unvalued:
                system["observables"][key[:100]] = symbol.name
        system["events"], own_starts = events_of(equations)
        for key in symbols.used.intersection(unvalued):
            raise InputError(f"{key} has no value")
        if not system["equations"] and not own_starts:
            own_starts = {symbols.fresh("nothing"): 0}  # a system needs one
        system["equations"] |= dict.fromkeys(own_starts, "0")
        for symbol in (symbols[key] for key in sorted(equations.lagged)):
            if symbol.initial is not None and symbol.algebraic is None:
                system["history"][symbol.amount or symbol.name] = equations.of_variable(
                    symbol, equations.history
                )
        for name in system["constraints"]:
            equations.helpers.pop(name, None)
        variables = [*system["equations"], *system["constraints"]]
        head = {"name": (symbols.model.getId() or "SBML model")[:100], "variables": variables}
        ensemble = {"define": equations.helpers, "values": self.starts | own_starts}
        return {
            "description": symbols.model.getName(),
            "system": head
            | {key: part for key, part in system.items() if part}
            | {"total_derivatives": True},
            "ensemble": {key: part for key, part in ensemble.items() if part},
            "methods": [{"stepper": "auto"}],
        }


def experiment_of(path: str | os.PathLike[str]) -> dict[str, Any]:
    try:
        document = open_document(path)
        if any(one.isSetMath() for one in document.getModel().getListOfConstraints()):
            warn_caller([f"{path}: its constraints only state assumptions, and are not checked"])
        return Translation(document.getModel()).experiment()
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except RecursionError:
        raise InputError(f"{path}: its assignments are defined by each other in a circle") from None
