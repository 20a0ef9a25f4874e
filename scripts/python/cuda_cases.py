"""The experiments that scripts/check-cuda runs on both devices."""

import json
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
    }


def lorenz(members: int, precision: str, tolerance: float) -> Experiment:
    return {
        "system": "lorenz",
        "time": {"end": 1, "outputs": 2},
        "ensemble": {"values": {"rho": {"grid": [0, 21, members]}}},
        "methods": [{"precision": precision, "tolerance": tolerance}],
    }


SMALL = [
    Case("Kepler", shipped("kepler.json"), ["ensemble.size=100", "time.end=4*pi"], 1e-8),
    Case("Lorenz, single", lorenz(300, "single", 1e-6), [], 1e-4),
    Case("solar system", shipped("solar_system.json"), ["ensemble.size=3", "time.end=3000"]),
    Case("KdV", shipped("kdv.json"), ["ensemble.size=3", "time.end=0.5", "time.outputs=5"]),
    Case("typed-in", from_readme(), ["ensemble.size=200", "time.end=10"], 1e-8),
    Case("typed-in, 80 variables", chain(40)),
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
