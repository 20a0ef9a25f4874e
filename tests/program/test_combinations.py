"""Features drawn at random must agree with a tight plain run, and to the bit with another split."""

import os
import random

import numpy as np
import pytest
from sweeps import HAS_MPI, mpirun

STEPPERS = [
    "auto",
    "dop853",
    "taylor",
    "rkn8",
    "rkn12",
    "verner9",
    "rk45",
    "rodas5p",
    "rk4",
    "gauss6",
    "suzuki8",
    "ps49",
]
FEATURES = {
    "wall": {"events": {"wall": {"when": "q + 0.4", "direction": -1, "set": {"p": "-0.9*p"}}}},
    "kick": {"events": {"kick": {"every": "k", "from": 0.25, "set": {"p": "p + 0.05"}}}},
    "stop": {"events": {"top": {"when": "p", "direction": -1, "only_if": "t > 1", "stop": 2}}},
    "peaks": {"summaries": {"high": {"max": "q"}, "slow": {"min": "p^2 + q"}}},
    "means": {"summaries": {"power": {"mean": "p^2"}, "right": {"integral": "q > 0.1"}}},
    "table": {
        "tables": {"push": {"x": [0, 1, 2.5, 3], "y": [0, 0.2, -0.1, 0], "outside": "periodic"}},
        "define": {"force": "push(t)"},
    },
    "tangents": {"indicators": ["lyapunov"], "sensitivities": ["k"]},
}


def drawn(chance):
    system = {
        "coordinates": ["q"],
        "momenta": ["p"],
        "parameters": {"k": 1},
        "define": {"force": 0},
    }
    system["hamiltonian"] = "p^2/2 + k*q^2/2 + q^4/4 - force*q"
    for name in chance.sample(list(FEATURES), 4):
        for key, more in FEATURES[name].items():
            system[key] = system.get(key, {}) | more if isinstance(more, dict) else more
    stepper, single = chance.choice(STEPPERS), chance.random() < 0.3
    accuracy = (
        {"step": 0.01} if stepper in STEPPERS[8:] else {"tolerance": 1e-6 if single else 1e-9}
    )
    method = {"stepper": stepper, "precision": "single" if single else "double", **accuracy}
    method["projection"] = chance.choice(
        ["auto", "none"] + ([] if "tables" in system else ["nonlinear"])
    )
    values = {"q": {"uniform": [0.6, 1]}, "p": 0, "k": {"uniform": [1, 1.1]}}
    time = {
        "end": chance.choice([8, "8 + length"]),
        "transient": chance.choice([0, 1.7]),
        "outputs": 7,
    }
    ensemble = {"size": 150, "define": {"length": {"uniform": [0, 1]}}, "values": values}
    save = ["final", "members", "trajectories", "quantities"]
    return {"system": system, "time": time, "ensemble": ensemble, "methods": [method], "save": save}


def is_refused(experiment):
    stepper, system = experiment["methods"][0]["stepper"], experiment["system"]
    integrates = "power" in system.get("summaries", ())
    return "indicators" in system and (stepper == "suzuki8" or ("rkn" in stepper and integrates))


# Each costs two kernels. ISOFLOW_COMBINATIONS=100 is a longer search.
@pytest.mark.parametrize("seed", range(int(os.environ.get("ISOFLOW_COMBINATIONS", 4))))
def test_combination(isoflow, seed):
    chance = random.Random(seed)
    experiment = drawn(chance)
    (method,) = experiment["methods"]
    if is_refused(experiment):
        assert "cannot carry the tangent equations" in isoflow.refusal(experiment)
        return
    results = isoflow.run(experiment, "--strict")
    launcher = mpirun(2) if HAS_MPI and chance.random() < 0.5 else ()
    assert (
        isoflow.run(experiment, "--chunk=64", "--threads=1", launcher=launcher).bits()
        == results.bits()
    )

    plain = isoflow.run({**experiment, "methods": [{"tolerance": 1e-13, "projection": "none"}]})
    assert_agree(results, plain, method)


def assert_agree(results, plain, method):
    names = [name for name in results.summary["files"] if name.endswith(".npy") and "/" in name]
    for name in set(names) - {"default/members.npy"}:
        ours, truth = (
            np.array(np.load(r.folder / name).tolist()).reshape(150, -1) for r in (results, plain)
        )
        error = np.nan_to_num(abs(ours - truth) / (1 + abs(truth)), nan=1) * ~(
            np.isnan(ours) & np.isnan(truth)
        )
        # In single precision an event may fall just the other side of an output or of a kick.
        allowed, share = (2e-3, 0.97) if method["precision"] == "single" else (2e-6, 1)
        assert np.quantile(error.max(1), share) < allowed, (name, method)


def test_a_reined_in_correction_leaves_the_other_lanes_their_bits(isoflow):
    system = {"coordinates": ["q"], "momenta": ["p"], "hamiltonian": "p^2/2 + q^2/2 + q^4/4"}
    experiment = {
        "system": system,
        "time": {"end": 8, "outputs": 2},
        "ensemble": {"size": 20_000, "values": {"q": {"uniform": [0.6, 1]}, "p": 0}},
        "methods": [{"stepper": "rodas5p", "precision": "single", "tolerance": 1e-6}],
    }
    assert isoflow.run(experiment, "--chunk=64").bits() == isoflow.run(experiment).bits()
