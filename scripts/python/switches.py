"""What tables, switches, events and peaks cost on a cheap system, where their own price shows."""

import sys

import numpy as np
from experiments import Document, markdown_table
from features import best_of, integration

KNOTS = np.linspace(0, 300, 301)
LINEAR = {"f": {"x": list(KNOTS), "y": list(0.05 * np.sin(KNOTS))}}
PERIODIC = {"f": {"x": [0, 1, 3], "y": [0, 0.1, 0], "outside": "periodic"}}
SLOWING = {"slowing": {"when": "x - 0.02", "direction": -1, "set": {"v": "0.9*v"}}}
PEAK = {"peak": {"max": "v"}}


def oscillator(force: str = "0.05*sin(t)", **keys: object) -> Document:
    rates = {"x": "v", "y": "x - y", "v": f"{force} - mu*v - x"}
    values = {"x": {"normal": [1, 0.01]}, "y": 1, "v": 0, "mu": {"loguniform": [1, 2]}}
    return {
        "system": {"variables": list(rates), "parameters": {"mu": 1}, "equations": rates, **keys},
        "time": {"end": 300, "outputs": 2},
        "ensemble": {"size": 512, "values": values},
        "save": ["final"],
    }


FEATURES = {
    "a linear table of t with 301 knots, in place of the sine": oscillator("f(t)", tables=LINEAR),
    "a periodic table": oscillator("f(t)", tables=PERIODIC),
    "`if(t % 3 < 1, 0.1, 0)`": oscillator("if(t % 3 < 1, 0.1, 0)"),
    "drag, − `v*abs(v)`": oscillator("0.05*sin(t) - v*abs(v)"),
    "a wall, − `max(0, x)`": oscillator("0.05*sin(t) - max(0, x)"),
    "a falling `x - 0.02` sets v to 0.9v": oscillator(events=SLOWING),
    "the `max` of v": oscillator(summaries=PEAK),
    "the periodic table, that event and `max`, a `mean`, a dose and ∂/∂μ": oscillator(
        "f(t)",
        tables=PERIODIC,
        events=SLOWING | {"dose": {"every": 7, "set": {"y": "y + 1"}}},
        summaries=PEAK | {"power": {"mean": "y^2"}},
        sensitivities=["mu"],
    ),
}


def rows(chosen: list[str]) -> list[list[str]]:
    table = [[name] for name in chosen]
    for stepper in ("dop853", "auto"):
        experiments = [oscillator(), *(FEATURES[name] for name in chosen)]
        plain, *others = best_of([integration(one, stepper=stepper) for one in experiments])
        for row, seconds in zip(table, others, strict=True):
            row.append(f"{seconds / plain:.1f}")
    return table


if __name__ == "__main__":
    names = [name for name in FEATURES if all(word in name for word in sys.argv[1:])]
    print(markdown_table([["feature", "with `dop853`", "with `auto`"], *rows(names)]))
