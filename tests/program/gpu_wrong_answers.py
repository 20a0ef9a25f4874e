"""The cases of wrong_answers.py on a GPU's threads and teams. scripts/check-cuda runs it."""

import copy
import os
import shlex

import pytest
from wrong_answers import CASES

RUNNER = shlex.split(os.environ.get("ISOFLOW_GPU_RUNNER", ""))
# nvcc takes half a minute for each system, so a routine check takes one case of each kind.
ROUTINE = {
    "threads": ("drag_ends", "poles_cuts"),
    "teams": ("doses_are",),
}


def padded(experiment):
    """With so many parameters that a thread's stack would not do."""
    experiment = copy.deepcopy(experiment)
    parameters = experiment["system"].setdefault("parameters", {})
    parameters |= {f"unused{i}": 0 for i in range(990)}
    return experiment


@pytest.mark.parametrize("shape", ["threads", "teams"])
@pytest.mark.parametrize("case", CASES, ids=lambda case: case.__name__)
def test_on_a_gpu(isoflow, case, shape):
    if not os.environ.get("ISOFLOW_EVERY_CASE") and not case.__name__.startswith(ROUTINE[shape]):
        pytest.skip("set ISOFLOW_EVERY_CASE=1")

    def run(experiment):
        shaped = padded(experiment) if shape == "teams" else experiment
        return isoflow.run(shaped, "--device=gpu", launcher=RUNNER)

    case(run)
