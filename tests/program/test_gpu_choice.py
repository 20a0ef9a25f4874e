"""Which card the scripts build for, and what is said of one that goes unused."""

import os
import shutil
import subprocess

import pytest
from conftest import BUILD, ROOT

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


@pytest.mark.skipif((BUILD / "bin/isoflow-gpu").exists(), reason="this is a CUDA build")
def test_a_cpu_build_mentions_the_gpu_on_any_rank(isoflow, tmp_path):
    stand_in(tmp_path / "bin", "nvidia-smi", "echo 'GPU 0: NVIDIA H100'")
    beside_gpu = {**os.environ, "PATH": f"{tmp_path / 'bin'}:{os.environ['PATH']}"}
    path = isoflow.write(LORENZ)
    assert "no GPU back end" in isoflow.call("check", path, env=beside_gpu).stderr
    assert "rank 3 on " in isoflow.call("check", path, env={**beside_gpu, "PMI_RANK": "3"}).stderr
    assert not isoflow.call("check", path, "--device=cpu", env=beside_gpu).stderr
