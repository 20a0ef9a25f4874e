"""When the scripts build a CUDA engine, and what is said of a GPU that goes unused."""

import os
import re
import shutil
import subprocess

import pytest
from conftest import BUILD, PROGRAM, ROOT

CUDA_12 = "70 75 80 86 89 90"
CUDA_13 = "75 80 86 89 90 100 120"
LORENZ = {"system": "lorenz", "time": {"end": 1}}


def stand_in(folder, name, script):
    folder.mkdir(exist_ok=True)
    (folder / name).write_text(f"#!/bin/sh\n{script}\n")
    (folder / name).chmod(0o755)


def choose(tmp_path, cards=None, cuda=CUDA_13, **variables):
    tools = tmp_path / "bin"
    tools.mkdir()
    for name in ("dirname", "nproc", "tr", "grep", "sort", "wc"):
        (tools / name).symlink_to(shutil.which(name))
    if cards is not None:
        stand_in(tools, "nvidia-smi", f"printf '%s\\n' {cards}")
    if cuda:
        stand_in(tools, "nvcc", f"printf 'sm_%s\\n' {cuda}")
    script = "set -euo pipefail; source scripts/lib/common.sh; gpu_architecture"
    options = {"cwd": ROOT, "env": {"PATH": str(tools), **variables}, "text": True}
    return subprocess.run([shutil.which("bash"), "-c", script], capture_output=True, **options)


@pytest.mark.parametrize(
    ("card", "cuda"),
    [*((card, CUDA_13) for card in ("7.5", "8.0", "8.9", "9.0", "10.0", "12.0")), ("7.0", CUDA_12)],
)
def test_any_card_that_cuda_supports(tmp_path, card, cuda):
    chosen = choose(tmp_path, f"{card} {card}", cuda)
    assert (chosen.stdout, chosen.stderr) == (card.replace(".", "") + "\n", "")


@pytest.mark.parametrize(
    ("card", "cuda", "advice"),
    [
        ("7.0", CUDA_13, "use CUDA 12"),
        ("12.0", CUDA_12, "use a later CUDA"),
        ("9.0", None, "needs nvcc"),
        ("6.1", CUDA_12, "too old"),
        ("Failed", CUDA_13, "ISOFLOW_GPU_ARCH"),
    ],
)
def test_an_unused_card_is_explained(tmp_path, card, cuda, advice):
    chosen = choose(tmp_path, card, cuda)
    assert (chosen.returncode, chosen.stdout) == (0, "")
    assert "building for the CPU" in chosen.stderr
    assert advice in chosen.stderr


@pytest.mark.parametrize(
    ("name", "printed", "status"),
    [
        ("90", "90\n", 0),
        ("9.0", "90\n", 0),
        ("none", "", 0),
        ("", "", 0),
        ("70", "", 1),
        ("H100", "", 1),
    ],
)
def test_a_login_node_is_told_the_card(tmp_path, name, printed, status):
    chosen = choose(tmp_path, ISOFLOW_GPU_ARCH=name)
    assert (chosen.stdout, chosen.returncode, bool(chosen.stderr)) == (printed, status, status == 1)


class Machine:
    """An installation with engines that cannot load, beside a pretended driver."""

    def __init__(self, isoflow, engines, driver, card, libraries):
        self.path = isoflow.write(LORENZ)
        self.program = isoflow.folder / "bin/isoflow"
        folder = isoflow.folder / "lib/isoflow"
        folder.mkdir(parents=True)
        self.program.parent.mkdir()
        shutil.copy(PROGRAM, self.program)
        shutil.copy(BUILD / "lib/isoflow/kernel-command.txt", folder)
        for cuda in engines:
            (folder / f"libisoflow-cuda{cuda}.so").touch()
        for name in ("libcuda.so.1", *libraries):
            shutil.copy(BUILD / "tests/libpretend_driver.so", folder / name)
        self.variables = {"PRETEND_DRIVER": str(driver), "PRETEND_CARD": str(card)}
        self.variables |= {"ISOFLOW_CUDA_LIBRARIES": str(folder), "ISOFLOW_DEVICE": ""}

    def call(self, *words, **variables):
        environment = os.environ | self.variables | variables
        return subprocess.run(
            [self.program, *words], env=environment, capture_output=True, text=True
        )

    def check(self, *words, **variables):
        return self.call("check", self.path, *words, **variables)


# No machine has the libraries of CUDA 19.
@pytest.mark.parametrize(
    ("engines", "driver", "card", "libraries", "cause"),
    [
        ([], 13000, 90, [], "no GPU back end"),
        ([13, 12], 11080, 80, [], "too old: it serves CUDA 11.8, and CUDA 12 needs driver 525"),
        ([13], 12040, 80, [], "needs driver 580 or later; update the driver, or build"),
        ([19], 19000, 90, [], "NVRTC.* is missing.*pip install 'isoflow\\[cuda19\\]'"),
        ([19], 19000, 90, ["libnvrtc.so.19"], "libcudart.so.19, is missing; install it"),
        ([13], 13000, 0, ["libnvrtc.so.13"], "no usable driver or GPU \\(no device\\)"),
        ([13], 13000, 70, ["libnvrtc.so.13"], "Pretend \\(sm_70\\), is too old: it needs CUDA 12"),
        ([13, 12], 13000, 61, ["libnvrtc.so.13"], "needs sm_70 or later"),
        ([13, 12], 13000, 70, ["libnvrtc.so.12", "libcudart.so.12"], "does not load.*cuda12.so"),
        ([13, 12], 12040, 90, ["libnvrtc.so.12", "libcudart.so.12"], "does not load.*cuda12.so"),
    ],
)
def test_an_unusable_gpu_gives_its_cause(isoflow, engines, driver, card, libraries, cause):
    machine = Machine(isoflow, engines, driver, card, libraries)
    refused, fallen_back = machine.check("--device=gpu"), machine.check()
    assert refused.returncode == 2
    assert re.search(cause, refused.stderr)
    assert fallen_back.returncode == 0
    assert re.search(f"running on the CPU, because .*{cause}", fallen_back.stderr)
    assert re.search(f"GPU run +not tried: .*{cause}", machine.call("doctor").stdout)


def test_only_a_machine_with_a_driver_is_warned_and_on_any_rank(isoflow):
    machine = Machine(isoflow, [13], 12000, 80, [])
    assert "rank 3 on " in machine.check(PMI_RANK="3").stderr
    assert not machine.check("--device=cpu").stderr
    assert not machine.check(ISOFLOW_DEVICE="cpu").stderr
    assert not machine.check(PRETEND_DRIVER="0").stderr
    assert "install NVIDIA's driver" in machine.check("--device=gpu", PRETEND_DRIVER="0").stderr
    assert "ISOFLOW_DEVICE is" in machine.check(ISOFLOW_DEVICE="cuda").stderr


def test_the_doctor_describes_the_machine_and_tries_a_run(isoflow):
    machine = Machine(isoflow, [13], 13020, 70, [])
    findings = machine.call("doctor")
    assert findings.returncode == 0
    for line in ("driver +serves CUDA 13.2", "card +Pretend", "cache +/", "CPU run +passed"):
        assert re.search(f"^{line}", findings.stdout, re.MULTILINE), findings.stdout
    (isoflow.folder / "file").touch()
    findings = machine.call("doctor", ISOFLOW_CACHE=str(isoflow.folder / "file"))
    assert findings.returncode == 1
    assert re.search("CPU run +FAILED: cannot write compiled kernels.*\nGPU run", findings.stdout)
