"""The cases of wrong_answers.py on a GPU's threads and teams. scripts/check-cuda runs it."""

import copy
import os
import random
import shlex

import pytest
import test_mixed_models as mixed
from pulses_and_switches import CASES as PULSES
from test_combinations import assert_agree, drawn, is_refused
from wrong_answers import CASES as WRONG_ANSWERS

CASES = WRONG_ANSWERS + PULSES
RUNNER = shlex.split(os.environ.get("ISOFLOW_GPU_RUNNER", ""))
# Each needs a kernel of its own, so a routine check takes a few of each kind.
ROUTINE = {
    "threads": ("drag_ends", "poles_cuts", "a_root_of"),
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


@pytest.mark.parametrize("seed", range(int(os.environ.get("ISOFLOW_COMBINATIONS", 0))))
def test_combination_on_a_gpu(isoflow, seed):
    experiment = drawn(random.Random(seed))
    if is_refused(experiment):
        pytest.skip("test_combinations.py checks the refusal")
    shaped = padded(experiment) if seed % 4 == 3 else experiment
    on_gpu = isoflow.run(shaped, "--device=gpu", launcher=RUNNER)
    assert_agree(on_gpu, isoflow.run(experiment, "--device=cpu"), experiment["methods"][0])


@pytest.mark.parametrize("seed", range(int(os.environ.get("ISOFLOW_COMBINATIONS", 0))))
def test_mixed_model_on_a_gpu(isoflow, seed):
    experiment, _ = mixed.drawn(seed)
    is_large = "u[90]" in experiment["system"]["variables"]
    experiment["ensemble"]["size"] = 1 if is_large or seed % 4 == 3 else 20
    (method,) = experiment["methods"]
    if "step" in method:
        method["step"], experiment["system"]["parameters"]["sigma"] = 0.05, 0.2
    else:
        method["tolerance"] = 1e-7
    shaped = padded(experiment) if seed % 4 == 3 else experiment
    on_gpu = mixed.answers(isoflow.run(shaped, "--device=gpu", launcher=RUNNER))
    for name, on_cpu in mixed.answers(isoflow.run(experiment, "--device=cpu")).items():
        assert on_gpu[name] == pytest.approx(on_cpu, abs=1e-5), name
