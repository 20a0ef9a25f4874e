"""What determines each id of a model, and what it is called in formulas."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

import libsbml

from .._core import InputError, formula_functions
from .document import refuse
from .mathml import names_in, parts_of


@dataclass
class Symbol:
    """A species, compartment, parameter, reaction or stoichiometry."""

    name: str
    element: Any
    value: float | None = None  # as it is declared
    initial: Any = None  # these four are formulas
    assigned: Any = None
    rate: Any = None
    algebraic: Any = None
    is_set: bool = False  # by an event
    changes: list[tuple[int, Any, Any]] = field(default_factory=list)  # sign, reference, reaction
    compartment: "Symbol | None" = None  # if it is a concentration
    amount: str = ""  # the name of its variable, if that is not the concentration itself

    @property
    def is_ruled(self) -> bool:
        return any(rule is not None for rule in (self.assigned, self.rate, self.algebraic))

    @property
    def varies(self) -> bool:
        return self.is_ruled or self.is_set or bool(self.changes or self.amount)


class Symbols(dict[str, Symbol]):
    def __init__(self, model: Any) -> None:
        super().__init__()
        self.model = model
        elements = list(model.getListOfAllElements())
        self._taken = {"t", "pi", *(element.getId() for element in elements)}
        formulas = [m for e in elements if hasattr(e, "getMath") and (m := e.getMath()) is not None]
        self.used = set().union(*map(names_in, formulas))
        delay = libsbml.AST_FUNCTION_DELAY
        self._has_delays = any(p.getType() == delay for m in formulas for p in parts_of(m))
        self._declare()
        self._read_rules()
        self._match_algebraic_rules()
        for symbol in self.values():
            if symbol.compartment and symbol.compartment.varies and not symbol.is_ruled:
                symbol.amount = self.fresh(f"{symbol.name}_amount")

    def __missing__(self, key: str) -> Symbol:
        raise InputError(f"the id {key} is used, but is not defined")

    def fresh(self, wanted: str) -> str:
        name = wanted[:90]
        while name in self._taken:
            name += "_"
        self._taken.add(name)
        return name

    def _add(self, element: Any, value: float | None) -> Symbol:
        key = element.getId()
        # With delays, a variable is called as a function is.
        clashes = key in ("t", "pi", "not") or (
            self._has_delays and key in (*formula_functions, "sum")
        )
        self[key] = Symbol(self.fresh(key) if clashes or len(key) > 100 else key, element, value)
        return self[key]

    def _of_kind(self, key: str, kind: str) -> Symbol:
        """libSBML's validator does not get this far in a model whose units are at fault."""
        if self[key].element.getElementName() != kind:
            raise InputError(f"{key} is used as a {kind}, and is none")
        return self[key]

    def _declare(self) -> None:
        for one in self.model.getListOfCompartments():
            self._add(one, one.getSize() if one.isSetSize() else None)
        for one in self.model.getListOfParameters():
            self._add(one, one.getValue() if one.isSetValue() else None)
        for one in self.model.getListOfSpecies():
            symbol, home = self._add(one, None), self._of_kind(one.getCompartment(), "compartment")
            if (
                not one.getHasOnlySubstanceUnits()
                and home.element.getSpatialDimensionsAsDouble() != 0
            ):
                symbol.compartment = home
        for reaction in self.model.getListOfReactions():
            if reaction.isSetFast() and reaction.getFast():
                refuse(f"the fast reaction {reaction.getId()}")
            law = reaction.getKineticLaw()
            if law is None or law.getMath() is None:
                refuse(f"the reaction {reaction.getId()}, which has no kinetic law,")
            self._add(reaction, None).assigned = law.getMath()
            for sign, side in (
                (-1, reaction.getListOfReactants()),
                (1, reaction.getListOfProducts()),
            ):
                for reference in side:
                    self._add_reference(sign, reference, reaction)

    def _add_reference(self, sign: int, reference: Any, reaction: Any) -> None:
        if reference.isSetId() and self.model.getLevel() > 2:
            self._add(
                reference, reference.getStoichiometry() if reference.isSetStoichiometry() else None
            )
        species = self._of_kind(reference.getSpecies(), "species")
        if not species.element.getBoundaryCondition() and not species.element.getConstant():
            species.changes.append((sign, reference, reaction))

    def _read_rules(self) -> None:
        for one in self.model.getListOfInitialAssignments():
            self[one.getSymbol()].initial = one.getMath()
        for rule in self.model.getListOfRules():
            if rule.isAlgebraic() or rule.getMath() is None:
                continue
            symbol = self[rule.getVariable()]
            if symbol.changes or symbol.is_ruled:
                raise InputError(
                    f"{symbol.name} has a rule, and another rule or a reaction changes it too"
                )
            setattr(symbol, "rate" if rule.isRate() else "assigned", rule.getMath())
        for event in self.model.getListOfEvents():
            for one in event.getListOfEventAssignments():
                self[one.getVariable()].is_set |= one.getMath() is not None

    def _match_algebraic_rules(self) -> None:
        """Each determines one of the ids that nothing else does."""
        rules = [
            r.getMath() for r in self.model.getListOfRules() if r.isAlgebraic() and r.isSetMath()
        ]
        free = defaultdict(list)
        for place, rule in enumerate(rules):
            for key in sorted(names_in(rule), key=lambda key: (self[key].is_set, key)):
                symbol = self[key]
                if not (symbol.is_ruled or symbol.changes or symbol.element.getConstant()):
                    free[place].append(key)
        owners: dict[str, int] = {}

        def assign(place: int, tried: set[str]) -> bool:
            for key in (key for key in free[place] if key not in tried):
                tried.add(key)
                if key not in owners or assign(owners[key], tried):
                    owners[key] = place
                    return True
            return False

        for place, rule in enumerate(rules):
            if not assign(place, set()):
                text = libsbml.formulaToL3String(rule)
                refuse(f"the algebraic rule {text}, which determines none of its own ids,")
        for key, place in owners.items():
            self[key].algebraic = rules[place]
