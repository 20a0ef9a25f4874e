"""SBML's events as variables and `while` events.

Each event keeps its trigger's last value, and a few places for firings that wait: when each is due,
and what it will assign. One event notes the triggers that have changed, and comes first. Then the
others each carry out one firing, by priority, so that every assignment is followed by a new look.
"""

from dataclasses import dataclass, replace
from typing import Any

from .document import refuse
from .equations import Equations
from .symbols import Symbol

NEVER = "1e300"
FAIL = "0/0"  # a member fails if more firings wait than there are places, or priorities tie
PLACES_WITH_A_DELAY = 6
MOST_PRIORITIES = 32  # each is compared with all the others


def formula_of(element: Any) -> Any:
    return None if element is None else element.getMath()


@dataclass
class Place:
    due: str
    values: list[str]


class Event:
    def __init__(self, element: Any, equations: Equations, is_alone: bool) -> None:
        symbols, now = equations.symbols, equations.now
        trigger = element.getTrigger()
        self.name = element.getId() or symbols.fresh("event")
        self.trigger = f"({replace(now, is_trigger=True).text(trigger.getMath())} != 0)"
        is_early = element.getLevel() < 3
        self.persists = is_early or trigger.getPersistent()
        self.was = symbols.fresh(f"{self.name}_was")
        self.starts: dict[str, Any] = {self.was: int(is_early or trigger.getInitialValue())}
        delay, priority = formula_of(element.getDelay()), formula_of(element.getPriority())
        self.due = (
            "t" if delay is None else f"if({now.text(delay)} >= 0, t + {now.text(delay)}, {FAIL})"
        )
        self.priority = None if priority is None else now.text(priority)
        given = [one for one in element.getListOfEventAssignments() if one.isSetMath()]
        self.targets = [symbols[one.getVariable()] for one in given]
        self.values = [now.text(one.getMath()) for one in given]
        # With no other event between, values are the same at the firing as at the trigger.
        is_at_once = delay is None and is_alone
        keeps = element.getUseValuesFromTriggerTime() and not is_at_once
        count = (
            1 if is_at_once or not self.persists else 2 if delay is None else PLACES_WITH_A_DELAY
        )
        self.places = [
            Place(
                symbols.fresh(f"{self.name}_due{k}"),
                [symbols.fresh(f"{self.name}_{one.name}{k}") for one in self.targets if keeps],
            )
            for k in range(count)
        ]
        for place in self.places:
            self.starts |= {place.due: float(NEVER), **dict.fromkeys(place.values, 0)}
        dues = [place.due for place in self.places]
        self.first_due = dues[0] if count == 1 else f"min({', '.join(dues)})"
        self.is_ready = f"(t >= {self.first_due})"

    def always_ties_with(self, other: "Event") -> bool:
        return (self.trigger, self.due, self.priority) == (other.trigger, other.due, other.priority)

    def noting(self) -> dict[str, str]:
        """What a change of its trigger sets."""
        rises = f"({self.trigger} && {self.was} == 0)"
        changes, taken = {}, rises
        for place in self.places:
            takes = f"{taken} && {place.due} == {NEVER}"
            kept = place.due if self.persists else f"if({self.trigger}, {place.due}, {NEVER})"
            changes[place.due] = f"if({takes}, {self.due}, {kept})"
            for name, value in zip(place.values, self.values, strict=False):
                changes[name] = f"if({takes}, {value}, {name})"
            taken += f" && {place.due} != {NEVER}"
        return changes | {self.was: f"if({taken}, {FAIL}, {self.trigger})"}

    def firing(self, equations: Equations) -> dict[str, str]:
        changes, values, earlier = {}, self.values, "1"
        for place in self.places:
            changes[place.due] = (
                f"if({earlier} && {place.due} == {self.first_due}, {NEVER}, {place.due})"
            )
            earlier += f" && {place.due} != {self.first_due}"
        for place in reversed(self.places if self.places[0].values else []):
            pairs = zip(place.values, values, strict=True)
            is_last = place is self.places[-1]
            values = [
                own if is_last else f"if({place.due} == {self.first_due}, {own}, {other})"
                for own, other in pairs
            ]
        return changes | assignments(list(zip(self.targets, values, strict=True)), equations)


def assignments(given: list[tuple[Symbol, str]], equations: Equations) -> dict[str, str]:
    """A compartment that changes keeps its species' amounts, those that are set with it too."""
    changes = {}
    for target, value in given:
        if target.amount and target.compartment:
            changes[target.amount] = f"{value}*{target.compartment.name}"
        else:
            changes[target.name] = value
    for symbol in equations.symbols.values():
        for target, value in given:
            if symbol.compartment is target and symbol.rate is not None:
                level = changes.get(symbol.name, symbol.name)
                changes[symbol.name] = f"{level}*{target.name}/{value}"
    return changes


def events_of(equations: Equations) -> tuple[dict[str, Any], dict[str, Any]]:
    """The system's events, and the starts of the variables that they need."""
    given = [
        e
        for e in equations.symbols.model.getListOfEvents()
        if formula_of(e.getTrigger()) is not None
    ]
    events = [Event(element, equations, len(given) == 1) for element in given]
    if not events:
        return {}, {}
    if sum(event.priority is not None for event in events) > MOST_PRIORITIES:
        refuse(f"a model in which more than {MOST_PRIORITIES} events have priorities")
    noting = {name: value for event in events for name, value in event.noting().items()}
    changed = " || ".join(f"{event.trigger} != {event.was}" for event in events)
    settings = {
        equations.symbols.fresh("triggers"): {"while": changed, "set": noting, "log": False}
    }
    for event in sorted(events, key=lambda one: one.priority is None):
        others = [one for one in events if one is not event and one.priority and event.priority]
        turn = [
            event.is_ready,
            *(f"not ({o.is_ready} && {o.priority} > {event.priority})" for o in others),
        ]
        firing = event.firing(equations)
        for other in others:
            if event.always_ties_with(other):
                refuse(f"the random order of {event.name} and {other.name}, whose priorities tie,")
        if others:
            tie = " || ".join(f"{o.is_ready} && {o.priority} == {event.priority}" for o in others)
            firing[event.was] = f"if({tie}, {FAIL}, {event.was})"
        settings[event.name] = {"while": " && ".join(turn), "set": firing}
    return settings, {name: start for event in events for name, start in event.starts.items()}
