"""Delays, constraints, noise and stiffness, each with features drawn at random.

A model must agree with a plainer one that has the same solution, and to the bit with another split.
"""

import os
import random

import numpy as np
import pytest
from sweeps import HAS_MPI, mpirun

MEMBERS = 70
TIMES = [0.4, 1.3, 1.3, 2.9]
FEATURES = {
    "wall": {"events": {"wall": {"when": "q + 0.3", "direction": -1, "set": {"p": "-0.9*p"}}}},
    "kick": {"events": {"kick": {"every": "k", "from": 0.25, "set": {"p": "p + 0.05"}}}},
    "doses": {
        "events": {
            "dose": {
                "columns": {"at": [0.7, 2.05], "amount": [0.1, -0.2]},
                "at": "at",
                "set": {"p": "p + amount*k"},
            }
        }
    },
    "drain": {"events": {"drain": {"while": "heat > 0.3", "set": {"heat": "heat - 0.25"}}}},
    "peaks": {"summaries": {"fastest": {"max": "p^2 + q/9"}}},
    "means": {"summaries": {"power": {"mean": "p^2 + pull"}}},
    "table": {
        "tables": {"push": {"x": [0, 1, 2.5, 3], "y": [0, 0.2, -0.1, 0], "outside": "periodic"}},
        "define": {"force": "push(t)"},
    },
    "bessel": {"define": {"friction": "0.1*j0(q)*erfc(q/3)"}},
    "sensitivities": {"sensitivities": ["k"], "total_derivatives": True},
    "data": {},
}
KINDS = ["plain", "delay", "constraint", "noise", "delay noise", "delay constraint", "stiff"]
# What the manual says that each refuses.
CLASHES = {
    "noise": [{"drain"}, {"sensitivities", "wall"}, {"sensitivities", "kick"}],
    "delay": [{"sensitivities", "wall"}, {"sensitivities", "drain"}],
}


def drawn_features(chance, kind):
    clashes = [clash for word in kind.split() for clash in CLASHES.get(word, [])]
    while True:
        names = chance.sample(list(FEATURES), 5)
        if not any(clash <= set(names) for clash in clashes):
            return names


def model(kind, features):
    """In every kind, `pull` is q and `heat` gains p². Only a delay changes the solution."""
    define = {"force": 0, "friction": 0.1, "pull": "q"}
    spring = "q(t - k/3)" if "delay" in kind else "q"
    rates = {"q": "p", "p": f"force - friction*p - k*pull^3 - {spring}", "heat": "p^2"}
    system = {"variables": list(rates), "parameters": {"k": 1}, "define": define}
    values = {"q": {"uniform": [0.6, 1]}, "p": 0, "heat": 0, "k": "rate + nudge"}
    if "constraint" in kind:
        del define["pull"]
        system["variables"].append("pull")
        system["constraints"], values["pull"] = {"pull": "pull^3 + pull - q^3 - q"}, 1
    if "noise" in kind:
        system |= {"noises": ["xi"], "calculus": "ito"}
        system["parameters"]["sigma"] = 1e-9
        rates["p"] += " + sigma*cos(q)*xi"
    if kind == "stiff":
        system["variables"].append("u[90]")
        rates["u[i]"], values["u[i]"] = "1e5*(u[i - 1] + u[i + 1] + q - 3*u[i])", "q"
    for name in features:
        for key, more in FEATURES[name].items():
            system[key] = system.get(key, {}) | more if isinstance(more, dict) else more
    helpers = {"rate": {"uniform": [1, 1.1]}, "nudge": 0}
    experiment = {
        "system": system | {"equations": rates},
        "time": {"end": 4, "outputs": 6},
        "ensemble": {"size": MEMBERS, "define": helpers, "values": values},
        "save": ["final", "members", "trajectories", "quantities"],
    }
    if "data" in features:
        columns = {"at": TIMES, "seen": [0.7, 0, 0.1, -0.4]}
        observed = {"seen": {"student_t": [4, "pull", "k/2"]}}
        experiment["data"] = {"columns": columns, "time": "at", "observed": observed}
    return experiment


def drawn(seed):
    """An experiment, and the plainer one."""
    chance, kind = random.Random(seed), KINDS[seed % len(KINDS)]
    features = drawn_features(chance, kind)
    steppers = ["auto", "rodas5p"]
    steppers += {"plain": ["taylor", "verner9"], "delay": ["rk45"]}.get(kind, [])
    method = {"stepper": chance.choice(steppers), "tolerance": 1e-9}
    if "noise" in kind:
        method = {"stepper": chance.choice(["auto", "ninomiya"]), "step": 0.002}
    plain = model("delay" if "delay" in kind else "plain", set(features) - {"sensitivities"})
    return model(kind, features) | {"methods": [method]}, plain | {
        "methods": [{"tolerance": 1e-13}]
    }


def answers(results):
    found = {name: results.array(name)[..., :3] for name in ("final", "trajectories")}
    if "default/quantities.npy" in results.summary["files"]:
        quantities = results.array("quantities")
        found |= {name: quantities[name] for name in quantities.dtype.names}
    return found


def assert_close(ours, theirs, allowed, name):
    """An event may fall just the other side of an output, for a few members."""
    errors = (abs(ours - theirs) / (1 + abs(theirs))).reshape(MEMBERS, -1).max(1)
    assert np.sort(errors)[-3 if allowed > 1e-5 else -1] < allowed, name


# Each costs two kernels. ISOFLOW_COMBINATIONS=100 is a longer search.
@pytest.mark.slow
@pytest.mark.parametrize("seed", range(int(os.environ.get("ISOFLOW_COMBINATIONS", len(KINDS)))))
def test_mixed_model(isoflow, seed):
    experiment, plain = drawn(seed)
    results = isoflow.run(experiment, "--strict")
    is_noisy = "noises" in experiment["system"]
    allowed = 1e-4 if is_noisy else 2e-6
    truth = answers(isoflow.run(plain))
    for name, ours in answers(results).items():
        assert_close(ours, truth[name], allowed, name)

    if "sensitivities" in experiment["system"]:
        up, down = (
            answers(isoflow.run(plain, f"--set=ensemble.define.nudge={n}")) for n in (1e-5, -1e-5)
        )
        slopes = {"final": results.array("sensitivities")[:, :3, 0]}
        if "data" in experiment:
            slopes["log_likelihood"] = results.array("gradient")[:, 0]
        for name, ours in slopes.items():
            assert_close(ours, (up[name] - down[name]) / 2e-5, 20 * allowed, f"slope of {name}")

    strong = ["--set=system.parameters.sigma=0.2"] if is_noisy else []
    launcher = mpirun(2) if HAS_MPI and seed % 2 else ()
    split = isoflow.run(experiment, *strong, "--chunk=64", "--threads=1", launcher=launcher)
    assert split.bits() == isoflow.run(experiment, *strong).bits()
