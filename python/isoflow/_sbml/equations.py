"""The values and rates of a model's ids: during a run, at its start, and in the past."""

from dataclasses import replace
from typing import Any

from .._core import InputError
from .document import refuse
from .mathml import JUST_BEFORE, Context, number
from .symbols import Symbol, Symbols


def is_delayed(context: Context) -> bool:
    return context.time not in ("t", "0", JUST_BEFORE)


class Equations:
    def __init__(self, symbols: Symbols) -> None:
        self.symbols = symbols
        self.now = Context(self._value, self._rate)
        self.start = Context(self._start_value, self._rate, "0")
        self.history = Context(self._history_value, self._rate)
        self.helpers: dict[str, str] = {}  # for ensemble.define
        self.lagged: set[str] = set()

    def _value(self, key: str, context: Context) -> str:
        symbol = self.symbols[key]
        if symbol.assigned is not None and (context.time != "t" or context.is_trigger):
            return context.text(symbol.assigned)
        if not is_delayed(context):
            return symbol.name
        if not symbol.varies:
            earlier = self._moving_history(key, context)
            return f"if({context.time} < 0, {earlier}, {symbol.name})" if earlier else symbol.name
        self.lagged.add(key)
        if symbol.amount and symbol.compartment:
            size = self._value(symbol.element.getCompartment(), context)
            return f"({symbol.amount}{context.time}/{size})"
        return symbol.name + context.time

    def _moving_history(self, key: str, context: Context) -> str:
        """Before the start an initial assignment holds. This is empty unless it uses the time."""
        if self.symbols[key].initial is None:
            return ""
        value = self._history_value(key, replace(self.history, time=context.time))
        return value if context.time in value else ""

    def _start_value(self, key: str, context: Context) -> str:
        symbol = self.symbols[key]
        if context.time != "0":
            return self._history_value(key, replace(self.history, time=context.time))
        if symbol.algebraic is not None:
            refuse(f"a starting value that depends on {key}, which an algebraic rule determines,")
        if (symbol.assigned is not None or symbol.amount) and symbol.name not in self.helpers:
            self.helpers[symbol.name] = ""  # so that a circle ends here, and is reported later
            self.helpers[symbol.name] = self.initial(symbol, context)
        return symbol.name

    def _history_value(self, key: str, context: Context) -> str:
        symbol = self.symbols[key]
        is_own = symbol.varies or symbol.initial is not None
        return self.initial(symbol, context) if is_own else symbol.name

    def initial(self, symbol: Symbol, context: Context) -> str:
        formula = symbol.initial if symbol.assigned is None else symbol.assigned
        if formula is not None:
            return context.text(formula)
        element = symbol.element
        if element.getElementName() == "species" and element.isSetInitialAmount():
            amount = number(element.getInitialAmount())
            return f"({amount}/{self._size(symbol, context)})" if symbol.compartment else amount
        if element.getElementName() == "species" and element.isSetInitialConcentration():
            share = number(element.getInitialConcentration())
            return share if symbol.compartment else f"({share}*{self._size(symbol, context)})"
        if symbol.value is not None:
            return number(symbol.value)
        if symbol.algebraic is not None:
            return "1"  # a guess
        raise InputError(f"{symbol.name} has no value")

    def _size(self, species: Symbol, context: Context) -> str:
        key = species.element.getCompartment()
        self.symbols.used.add(key)
        return context.value_of(key, context)

    def of_variable(self, symbol: Symbol, context: Context) -> str:
        """The start or the history of the variable that holds it."""
        value = self.initial(symbol, context)
        return f"{value}*{self._size(symbol, context)}" if symbol.amount else value

    def _stoichiometry(self, reference: Any, context: Context) -> str:
        if reference.getId() in self.symbols:
            return context.value_of(reference.getId(), context)
        if reference.isSetStoichiometryMath():
            return context.text(reference.getStoichiometryMath().getMath())
        if reference.getLevel() > 2 and not reference.isSetStoichiometry():
            raise InputError(f"the stoichiometry of {reference.getSpecies()} has no value")
        return number(reference.getStoichiometry() / reference.getDenominator())

    def production(self, species: Symbol, context: Context) -> str:
        """Of its amount."""
        terms = []
        for sign, reference, reaction in species.changes:
            count = self._stoichiometry(reference, context)
            speed = context.value_of(reaction.getId(), context)
            terms.append(
                ("- " if sign < 0 else "+ ") + (speed if count == "1" else f"{count}*{speed}")
            )
        if not terms:
            return "0"
        total = f"({' '.join(terms).removeprefix('+ ')})"
        factor = species.element.getConversionFactor() or self.symbols.model.getConversionFactor()
        self.symbols.used.add(factor)
        return f"{total}*{context.value_of(factor, context)}" if factor else total

    def _rate(self, key: str, context: Context) -> str:
        if not is_delayed(context):
            return self._running_rate(key, context)
        if self._moving_history(key, context):
            refuse(f"a delayed rateOf({key}), whose initial assignment uses the time,")
        return f"if({context.time} < 0, 0, {self._running_rate(key, context)})"

    def _running_rate(self, key: str, context: Context) -> str:
        symbol = self.symbols[key]
        if symbol.rate is not None:
            return context.text(symbol.rate)
        if symbol.is_ruled:
            refuse(f"rateOf({key}), where a rule gives its value,")
        if not symbol.compartment or not symbol.varies:
            return f"({self.production(symbol, context)})"
        made = self.production(symbol, context)
        if symbol.amount:
            growth = self._rate(symbol.element.getCompartment(), context)
            made += f" - {context.value_of(key, context)}*{growth}"
        return f"(({made})/{self._size(symbol, context)})"

    def rate_of_variable(self, key: str) -> str:
        symbol = self.symbols[key]
        return self.production(symbol, self.now) if symbol.amount else self._rate(key, self.now)
