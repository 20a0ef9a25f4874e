"""Random models, from a grammar of what users write, and their answers from tiny steps.

The formulas are valid both for isoflow and in C++, where a plain Runge-Kutta program that shares no
code with isoflow integrates them.
"""

import subprocess
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

MEMBERS = 8
SHAPES = [
    "1/(1 + pow({u}, {even}))",
    "pow(1 + pow({u}, 2), -{power})",
    "exp(-pow({u}, {even}))",
    "exp(-pow(abs({u}), {power}))",
    "exp(-sqrt(1 + pow({u}, 2)))",
    "1/cosh({u})",
    "(tanh({u} + {power}) - tanh({u} - 1))",
    "(erf({u} + 1) - erf({u} - {power}))",
    "(atan({u} + 1) - atan({u} - 1))",
    "(1 - tanh(pow({u}, 2)))",
    "1/(1 + exp(min({u}, 300)))/(1 + exp(min(-{u} - {power}, 300)))",
    "log(1 + 1/(0.1 + pow({u}, 4)))",
    "pow(max(0, 1 - pow({u}, 2)), {power})",
    "max(0, 1 - abs({u}))",
    "if(abs({u}) < 1, 0.5, 0)",
    "if({u} > 0, {u}*exp(-{u}), 0)",
    "if({u} > 0, exp(-{u}) - exp(-3*{u}), 0)",
    "if(abs({u}) < 1, exp(-1/(1 - pow({u}, 2))), 0)",
    "heaviside({u})*heaviside({power} - {u})",
    "min(1, 1/(1e-30 + pow({u}, 4)))",
]
TRAINS = [
    "10*pow(sin({phase}), {high})",
    "10*exp({high}*(cos({phase}) - 1))",
    "0.1/(1.001 - sin({phase}))",
    "pow(max(0, sin({phase})), {power})",
    "max(0, 1000*(sin({phase}) - 0.99))",
    "if(sin({phase}) > 0.999, 50, 0)",
    "10*pow(0.5 + 0.5*cos({phase}), {high})",
    "(1 + tanh(300*(sin({phase}) - 0.98)))*5",
]
RESPONSES = [
    "{x}",
    "{x}/(0.01 + abs({x}))",
    "pow(max({x}, 0), {power})/(1 + pow(max({x}, 0), {power}))",
    "min({x}, {level})",
    "max(0, {x} - {level})",
    "{x}*abs({x})/(1 + abs({x}))",
    "tanh(50*({x} - {level}))",
    "sqrt(abs({x}) + 1e-3)",
]


@dataclass
class Model:
    """In the scaled time `s`, from 0 to 1, and in scaled variables `X` and `Y`."""

    start: float
    span: float
    unit: float
    parameters: dict = field(default_factory=dict)
    tables: dict = field(default_factory=dict)
    rates: tuple = ()
    watched: str = ""  # whose greatest value is asked for
    dose: float = 0  # the period
    reset: float = 0  # the level of X at which it is halved

    def experiment(self, steppers):
        events = {}
        if self.dose:
            events["dose"] = {"every": self.dose * self.span, "set": {"y": f"y + {self.unit}/4"}}
        if self.reset:
            events["reset"] = {"when": f"X - {self.reset}", "direction": 1, "set": {"x": "x/2"}}
        system = {
            "variables": ["x", "y", "c"],
            "parameters": dict.fromkeys(self.parameters, 0),
            "tables": self.tables,
            "define": {
                "s": f"(t - {self.start})/{self.span}",
                "X": f"x/{self.unit}",
                "Y": f"y/{self.unit}",
            },
            "equations": [f"({rate})*{self.unit / self.span}" for rate in self.rates]
            + [1 / self.span],
            "events": events,
            "summaries": {"top": {"max": self.watched}},
        }
        atol = [1e-9 * self.unit, 1e-9 * self.unit, 1e-9]
        return {
            "system": system,
            "time": {"start": self.start, "end": self.start + self.span, "outputs": 2},
            "ensemble": {"values": {"x": 0.1 * self.unit, "y": 0, "c": 0, **self.parameters}},
            "methods": [
                {"name": name, "stepper": name, "atol": atol, "max_steps": 300_000}
                for name in steppers
            ],
        }


class Grammar:
    def __init__(self, seed):
        self.random = np.random.default_rng(seed)
        span = float(f"{10 ** self.random.uniform(-6, 9):.3g}")
        start = self.pick([0, 0, -0.3, 7]) * span
        self.model = Model(start, span, self.pick([1, 1, 1e-9, 1e6]))

    def pick(self, choices):
        return choices[self.random.integers(len(choices))]

    def parameter(self, values):
        name = f"p{len(self.model.parameters)}"
        self.model.parameters[name] = values
        return name

    def uniform(self, low, high):
        return self.parameter(self.random.uniform(low, high, MEMBERS))

    def filled(self, form, **parts):
        return form.format(
            even=self.pick([2, 4, 8, 20]),
            power=self.pick([1.3, 2, 3.5]) if self.pick([0, 1]) else self.uniform(1.2, 4),
            high=self.pick([60, 400, 2000]),
            level=round(self.random.uniform(0.2, 1), 2),
            **parts,
        )

    def clock(self):
        plain = self.pick(["s", "s", "c", "s*s"])
        period = self.pick([0.1, 0.3, 1 / 7])
        return self.pick([plain, plain, f"mod({plain}, {period})/{period}"])

    def table(self):
        inner = np.sort(self.random.uniform(0, 1, self.pick([3, 12])))
        spike = self.random.uniform(0.1, 0.9) + np.array([0, 1e-3, 2e-3])
        knots = np.unique(np.concatenate([[0, 1], inner, spike]))
        values = self.random.uniform(0, 1, len(knots)) + 300 * (knots == spike[1])
        name = f"f{len(self.model.tables)}"
        self.model.tables[name] = {
            "x": list(knots),
            "y": list(values),
            "interpolation": self.pick(["linear", "previous"]),
            "outside": self.pick(["hold", "periodic"]),
        }
        return f"{name}({self.pick([1, 2.5])}*{self.clock()})"

    def forcing(self, depth=0):
        kind = self.pick(["pulse"] * 4 + ["train"] * 2 + ["table", "sum", "product", "clamp"])
        if kind == "train":
            phase = f"{self.uniform(5, 60)}*{self.pick(['s', 'c'])}"
            return self.filled(self.pick(TRAINS), phase=phase)
        if kind == "table":
            return self.table()
        if kind == "pulse" or depth > 1:
            width = self.parameter(10 ** self.random.uniform(-3.5, -1.5, MEMBERS))
            u = f"(({self.clock()} - {self.uniform(0.1, 0.9)})/{width})"
            return f"({self.filled(self.pick(SHAPES), u=u)})/{width}/4"
        inner = self.forcing(depth + 1)
        if kind == "sum":
            return f"({inner} + {self.forcing(depth + 1)})"
        if kind == "clamp":
            return f"min({inner}, {self.uniform(5, 50)})"
        return f"{inner}*(1 + {self.response('Y')}/4)"

    def response(self, x):
        return f"({self.filled(self.pick(RESPONSES), x=x)})"

    def drawn(self):
        model = self.model
        gate = self.pick(["", "", f" + if(X > {self.uniform(0.2, 0.6)}, 1, 0)"])
        drive = self.pick(["0", self.response("X"), self.forcing(1)])
        model.rates = (
            f"{self.forcing()} - {self.uniform(0, 2)}*{self.response('X')}",
            f"{drive} - Y{gate}",
        )
        wave = f"sin({self.uniform(3, 300)}*s)"
        model.watched = self.pick(["X", "X - Y", f"(1 + Y)*{wave}", self.response("X")])
        model.dose = self.pick([0, 0, 0.1, 0.3])
        model.reset = self.pick([0, 0, 0, 0.75])
        return model


def reference_source(model):
    def in_cpp(formula):
        return formula.replace("if(", "choose(")

    def listed(values):
        return "{" + ", ".join(repr(float(value)) for value in values) + "}"

    tables = "".join(
        f"const Table {name}{{{listed(table['x'])}, {listed(table['y'])}, "
        f"{int(table['interpolation'] == 'linear')}, {int(table['outside'] == 'periodic')}}};\n"
        for name, table in model.tables.items()
    )
    names = ", ".join(model.parameters)
    setters = "".join(
        f"{name} = Numbers{listed(values)}[member];" for name, values in model.parameters.items()
    )
    return f"""#include "tiny_steps.hpp"
namespace tiny {{
{tables}double {names};
const double dose_period = {model.dose}, reset_level = {model.reset};
const int members = {MEMBERS};
void choose_member(int member) {{ {setters} }}
State rates(double s, State state) {{
  const double X = state[0], Y = state[1], c = s;
  return {{{in_cpp(model.rates[0])}, {in_cpp(model.rates[1])}}};
}}
double watched(double s, State state) {{
  const double X = state[0], Y = state[1];
  return {in_cpp(model.watched)};
}}
}}
int main() {{ tiny::print_answers(); }}
"""


def reference(model, folder):
    """X, Y and the peak for each member; NaN where two lengths of step disagree."""
    (folder / "reference.cpp").write_text(reference_source(model))
    command = ["c++", "-O1", "-w", f"-I{Path(__file__).parent}", "reference.cpp", "-o", "reference"]
    subprocess.run(command, cwd=folder, check=True)
    printed = subprocess.run([folder / "reference"], capture_output=True, text=True, check=True)
    coarse, fine = np.array(printed.stdout.split(), float).reshape(2, MEMBERS, 3)
    agree = (abs(coarse - fine) <= 2e-6 * (1 + abs(fine))).all(axis=1)
    return np.where(agree[:, None], fine, np.nan)
