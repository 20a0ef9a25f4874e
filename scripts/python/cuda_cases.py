"""The experiments that scripts/check-cuda runs on both devices."""

import json
import random
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[2]
Experiment = dict[str, Any]


@dataclass
class Case:
    name: str
    experiment: Experiment
    changes: list[str] = field(default_factory=list)
    agreement: float = 1e-9  # between the devices, relative to a quantity's size
    environment: list[str] = field(default_factory=list)  # of the GPU's run


def shipped(name: str) -> Experiment:
    experiment: Experiment = json.loads(re.sub(r"//.*", "", (ROOT / "data" / name).read_text()))
    return experiment


def from_readme() -> Experiment:
    text = (ROOT / "README.md").read_text()
    experiment: Experiment = json.loads(re.findall(r"```json\n(.*?)```", text, re.DOTALL)[0])
    return experiment


def chain(masses: int) -> Experiment:
    """Too large for a thread, so it gets a team."""
    q, p = ([f"{letter}{i}" for i in range(masses)] for letter in "qp")
    springs = [f"({q[i]} - {q[i - 1]})^2/2 + {p[i]}^2/2" for i in range(masses)]
    return {
        "system": {
            "coordinates": q,
            "momenta": p,
            "hamiltonian": " + ".join(springs),
            "observables": {"stretch": "q1 - q0"},
            "events": {"turn": "p1 - 0.1"},
        },
        "time": {"end": 1, "outputs": 3},
        "ensemble": {"size": 3, "values": {**dict.fromkeys(q + p, 0), "q0": {"normal": [1, 0.1]}}},
        "save": ["final", "quantities", "observables"],
    }


def network(species: int) -> Experiment:
    """No two equations are alike, so the warps of a team share them out."""
    pick = random.Random(1).choice
    names = [f"c{i}" for i in range(species)]

    def term(depth: int) -> str:
        if depth == 0:
            return pick(names)
        forms = ["sin({})*{}", "({} + {})", "({} - {})", "{}*tanh({})", "{}/(1 + ({})^2)"]
        return pick(forms).format(term(depth - 1), term(pick(range(depth))))

    rates = {name: f"{term(3)}/4 - {name}" for name in names}
    values = {name: {"uniform": [0, 1]} for name in names}
    return {
        "system": {"variables": names, "equations": rates},
        "time": {"end": 1, "outputs": 3},
        "ensemble": {"size": 3, "values": values},
    }


def pushed_pendulum() -> Experiment:
    """All that an event or a summary can ask of a thread."""
    system = {
        "coordinates": ["q"],
        "momenta": ["p"],
        "parameters": {"gap": 1},
        "tables": {"push": {"x": [0, 1, 2, 9], "y": [0.1, 0.3, 0, 0.2], "interpolation": "cubic"}},
        "hamiltonian": "p^2/2 - cos(q)",
        "events": {
            "wall": {"when": "q + 0.2", "only_if": "p < 0", "set": {"p": "-0.9*p"}, "stop": 2},
            "kick": {"every": "gap", "set": {"p": "p + push(t)"}},
        },
        "summaries": {
            "top": {"max": "q"},
            "work": {"mean": "p^2*push(t)"},
            "hit": {"count": "wall"},
        },
    }
    values = {"q": {"normal": [1, "gap/10"]}, "p": 0, "gap": {"uniform": [1, 2]}}
    return {
        "system": system,
        "time": {"end": "4*gap", "transient": 0.5, "outputs": 5},
        "ensemble": {"size": 40, "sampling": "sobol", "values": values},
        "methods": [{"stepper": "taylor", "order": 8, "projection": "none"}],
    }


def long_series() -> Experiment:
    """Too long to be written out."""
    rates = {"x": "v", "v": "-x/(1 + x^2)^1.5 - x*v*exp(-x^2) + v*sin(t*x)/4"}
    return {
        "system": {"variables": list(rates), "equations": rates},
        "time": {"end": 3, "outputs": 3},
        "ensemble": {"size": 40, "values": {"x": {"uniform": [0.5, 1]}, "v": 0}},
        "methods": [{"stepper": "taylor", "order": 25}],
    }


def split_series() -> Experiment:
    """Some members are beyond a float's range."""
    rates = {"x": "v", "v": "-x - x^3/size^2"}
    values = {"size": {"list": [1, 2, 1e30, 3]}, "x": "size", "v": 0}
    method = {"stepper": "taylor", "split": True, "tolerance": 1e-8}
    return {
        "system": {"variables": list(rates), "parameters": {"size": 1}, "equations": rates},
        "time": {"end": 3, "outputs": 4},
        "ensemble": {"values": values},
        "methods": [{**method, "order": 16}],
    }


def lattice() -> Experiment:
    """The same for a team, with loops and a tangent."""
    system = {
        "variables": ["x[40]"],
        "equations": {"x[i]": "(x[i+1] - x[i-2])*x[i-1] - x[i] + 8 - sum(j, 40, x[j])/400"},
        "events": {"damp": {"at": 0.1, "set": {"x[i]": "x[i]/2"}}},
        "summaries": {"top": {"max": "x[3]"}, "energy": {"integral": "sum(j, 40, x[j]^2)"}},
        "indicators": ["lyapunov"],
    }
    ensemble = {"size": 2, "values": {"x[i]": {"normal": [2, 3]}}}
    return {"system": system, "time": {"end": 0.2, "outputs": 3}, "ensemble": ensemble}


def ring(size: int, rate: str, method: dict[str, Any], **more: Any) -> Experiment:
    """Each of its members gets a thread if the size is small, and otherwise a team."""
    system = {"variables": [f"x[{size}]"], "parameters": {"k": 1}, "equations": {"x[i]": rate}}
    values = {"x[i]": {"uniform": [0.5, 1]}, "k": {"uniform": [0.5, 1.5]}}
    return {
        "system": system | more,
        "time": {"end": 1, "outputs": 4},
        "ensemble": {"size": 40 if size < 10 else 2, "values": values},
        "methods": [method],
    }


def study(size: int) -> Experiment:
    doses = {"columns": {"when": [0.2, 0.5], "dose": [1, 2]}, "at": "when"}
    events = {"doses": doses | {"set": {"x[0]": "x[0] + dose"}}}
    experiment = ring(size, "x[i - 1] - 2*k*x[i]", {}, events=events, sensitivities=["k"])
    columns = {"at": [0, 0.3, 0.5, 0.9], "y": [1, 1.2, 3, 2], "n": [1, 0, 4, 2]}
    observed = {"y": {"lognormal": ["log(x[0])", "k/3"]}, "n": {"negative_binomial": ["x[1]", 4]}}
    return experiment | {"data": {"columns": columns, "time": "at", "observed": observed}}


def noisy(size: int, noise: str, **more: Any) -> Experiment:
    more |= {"noises": [f"xi[{size}]"], "calculus": "ito", "summaries": {"top": {"max": "x[0]"}}}
    return ring(size, f"x[i - 1] - 2*k*x[i] + {noise}", {"step": 0.125}, **more)


def delayed(size: int, **more: Any) -> Experiment:
    """Some delays are shorter than a step."""
    rate = "x[i - 1](t - k/3) - 2*x[i]*x[i](t - 0.01*k)"
    return ring(size, rate, {"tolerance": 1e-7}, history={"x[i]": "1 + t"}, **more)


def constrained(size: int) -> Experiment:
    """A large one's factors follow tables."""
    system = {"variables": [f"x[{size}]", "z"], "constraints": {"z": "z^3 + z - x[0]"}}
    rate = "100*k*(x[i - 1] - 2*x[i] + x[i + 1]) - z*x[i]"
    experiment = ring(size, rate, {"tolerance": 1e-4}, sensitivities=["k"], **system)
    experiment["ensemble"]["values"]["z"] = 1
    return experiment | {"time": {"end": 0.02, "outputs": 3}}


def rod() -> Experiment:
    rates = {"x": "u", "y": "v", "u": "-pull*x", "v": "-pull*y - 1"}
    values = {"x": 1, "y": 0, "u": 0, "v": {"uniform": [0, 1]}, "pull": 0}
    system = {"variables": list(values), "equations": rates}
    return {
        "system": system | {"constraints": {"pull": "x^2 + y^2 - 1"}},
        "time": {"end": 1, "outputs": 3},
        "ensemble": {"size": 40, "values": values},
        "methods": [{"tolerance": 1e-7}],
    }


def lorenz(members: int, precision: str, tolerance: float) -> Experiment:
    return {
        "system": "lorenz",
        "time": {"end": 1, "outputs": 2},
        "ensemble": {"values": {"rho": {"grid": [0, 21, members]}}},
        "methods": [{"precision": precision, "tolerance": tolerance}],
    }


TANGENT = ["ensemble.size=50", "time.end=5", 'system.indicators=["lyapunov"]']
RESET = {"low": {"when": "x[0] - 0.45", "direction": -1, "set": {"x[0]": 0.8}}}
FLOOR = {"low": {"while": "x[0] < 0.45", "set": {"x[0]": "x[0] + 0.2"}}}
SMALL = [
    Case("Kepler", shipped("kepler.json"), ["ensemble.size=100", "time.end=4*pi"], 1e-8),
    Case("Lorenz, single", lorenz(300, "single", 1e-6), [], 1e-4),
    Case("solar system", shipped("solar_system.json"), ["ensemble.size=3", "time.end=3000"]),
    Case("KdV", shipped("kdv.json"), ["ensemble.size=3", "time.end=0.5", "time.outputs=5"]),
    Case("typed-in", from_readme(), ["ensemble.size=200", "time.end=10"], 1e-8),
    Case("typed-in, 80 variables", chain(40)),
    Case("the same, a log of one row", chain(40), environment=["ISOFLOW_EVENT_BYTES=1"]),
    Case("100 unlike equations", network(100)),
    Case("taylor, acting events", pushed_pendulum(), [], 1e-8),
    Case("the same, a small log", pushed_pendulum(), [], 1e-8, ["ISOFLOW_EVENT_BYTES=1500"]),
    Case("taylor, in loops", long_series(), [], 1e-8),
    Case("taylor, split", split_series(), [], 1e-6),
    Case("rkn12, with a tangent", from_readme(), TANGENT, 1e-7),
    Case("indexed, with a tangent", lattice()),
    Case("rodas5p, sensitivities", shipped("rates_that_matter.json"), ["ensemble.size=20"], 1e-6),
    Case("data and doses", study(2), [], 1e-8),
    Case("the same, for a team", study(40), [], 1e-8),
    # Normal draws are made in single precision, with each device's own logarithm.
    Case("noise, with an event", noisy(2, "xi[i]/3", events=RESET), [], 1e-5),
    Case("general noise, for a team", noisy(66, "x[i + 1]*xi[i]/3"), [], 1e-5),
    Case("delays, with a condition", delayed(2, events=FLOOR), [], 1e-6),
    Case("delays, for a team", delayed(66), ["time.end=0.4"], 1e-6),
    Case("a constraint", constrained(3), [], 1e-6),
    Case("tabled factors, for a team", constrained(70), [], 1e-6),
    Case("a pendulum's rod", rod(), [], 1e-7),
]

TIMED = [
    Case("Kepler", shipped("kepler.json"), ["ensemble.size=262144", "time.end=20*pi"], 1e-6),
    Case("Lorenz, single", lorenz(8_388_608, "single", 1e-8), ["save=[]"], 1e-4),
    Case("Lorenz", lorenz(8_388_608, "double", 1e-8), ["save=[]"], 1e-7),
    Case(
        "solar system",
        shipped("solar_system.json"),
        ["ensemble.size=2048", "time.end=365250"],
        1e-6,
    ),
    Case("KdV", shipped("kdv.json"), ["ensemble.size=4096"], 1e-6),
    Case("typed-in", from_readme(), ["ensemble.size=1048576"], 1e-6),
]
