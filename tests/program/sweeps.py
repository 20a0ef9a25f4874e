"""A sweep that tests interrupt, damage and share among ranks."""

import shutil
import subprocess
import time

import pytest
from conftest import PROGRAM

SWEEP = {
    "system": {
        "coordinates": ["q"],
        "momenta": ["p"],
        "hamiltonian": "p^2/2 - cos(q)",
        "events": {"bottom": {"when": "q - 0.1", "direction": 1}},
    },
    "time": {"end": 40, "outputs": 5},
    "ensemble": {"size": 20_001, "values": {"q": 0, "p": {"normal": [1, 0.5]}}},
    "methods": [{"name": "a"}, {"name": "b", "tolerance": 1e-6}],
    "save": ["initial", "final", "members", "trajectories"],
}
OFTEN = ["--checkpoint", "0", "--chunk", "256"]
STAGING = "out/isoflow-unfinished"
HAS_MPI = shutil.which("mpirun") and b"MPI_Init" in PROGRAM.read_bytes()
needs_mpi = pytest.mark.skipif(not HAS_MPI, reason="built without MPI")


def mpirun(ranks):
    loopback = ["--mca", "btl", "self,vader", "--mca", "oob_tcp_if_include", "lo"]
    launcher = ["env", "LSAN_OPTIONS=detect_leaks=0", "mpirun"]  # Open MPI leaks as it starts
    return [*launcher, "--allow-run-as-root", "--oversubscribe", *loopback, "-n", str(ranks)]


def start(isoflow, *options, launcher=()):
    command = [
        *launcher,
        PROGRAM,
        "run",
        isoflow.write(SWEEP),
        "-o",
        isoflow.folder / "out",
        *options,
    ]
    return subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)


def start_and_await_checkpoints(isoflow, **more):
    process = start(isoflow, "--checkpoint", "0", "--chunk", "64", "--threads", "1", **more)
    while not (isoflow.folder / STAGING / ".checkpoint-previous").exists():
        assert process.poll() is None, process.stderr.read()
        time.sleep(0.002)
    return process


def leave_unfinished(isoflow):
    process = start_and_await_checkpoints(isoflow)
    process.terminate()
    process.communicate()


def resume(isoflow, *options, **more):
    return isoflow.run(SWEEP, "--resume", *options, into="out", **more)
