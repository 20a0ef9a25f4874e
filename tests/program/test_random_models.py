"""On models that nobody chose, each member is right, or has failed, or is warned of.

ISOFLOW_RANDOM_MODELS=first:end takes those seeds and every adaptive stepper. -s prints the counts.
"""

import os
import warnings
from collections import Counter

import conftest  # noqa: F401  (it finds the package)
import isoflow as package
import numpy as np
import pytest
from random_models import Grammar, reference

WIDE = os.environ.get("ISOFLOW_RANDOM_MODELS")
# Seed 3 has a root of a clamp, and 48 a switch beside a pole.
ROUTINE = {1: "taylor", 3: "verner9", 48: "dop853"}
SEEDS = range(*map(int, WIDE.split(":"))) if WIDE else ROUTINE
STEPPERS = ["dop853", "taylor", "rodas5p", "verner9", "rk45"]


@pytest.mark.parametrize("seed", SEEDS)
def test_no_member_is_silently_wrong(seed, tmp_path):
    model = Grammar(seed).drawn()
    truth = reference(model, tmp_path)
    steppers = STEPPERS if WIDE else [ROUTINE[seed]]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", package.IsoflowWarning)
        result = package.run(model.experiment(steppers))
    counts, wrong = Counter(), []
    for index, (name, method) in enumerate(result.methods.items()):
        found = np.column_stack([method.final[:, :2] / model.unit, method["top"]])
        is_warned = method.summary["methods"][index]["unresolved"] > 0
        for member, status in enumerate(method.members["status"]):
            if np.isnan(truth[member, 0]):
                verdict = "unknown"
            elif status > 1:
                verdict = f"failed with status {status} in {name}"
            elif np.allclose(found[member], truth[member], 2e-5, 2e-5):
                verdict = "right"
            else:
                verdict = "warned of" if is_warned else "wrong"
            counts[verdict] += 1
            if verdict == "wrong":
                wrong.append((name, member, found[member] - truth[member]))
    print(f"\nseed {seed}: {dict(counts)}")
    assert not wrong, (model.rates, model.watched, model.dose, model.reset)
    assert WIDE or counts["right"] > 0
