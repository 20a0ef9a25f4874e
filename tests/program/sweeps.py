"""A sweep that tests interrupt, damage and share among ranks."""

import os
import re
import shutil
import subprocess
import sys
import time
from pathlib import Path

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
IS_MPI_5 = HAS_MPI and not re.search(
    rb"\) [1-4]\.", subprocess.check_output(["mpirun", "--version"])
)
# Open MPI 5 takes the loopback interface only where there is no other, so it gets a network alone.
ALONE = ["unshare", "--net", *(["--map-root-user"] if os.getuid() else [])]
ALONE += [sys.executable, Path(__file__).with_name("on_loopback.py")]
needs_mpi = pytest.mark.skipif(
    not HAS_MPI or (IS_MPI_5 and subprocess.call([*ALONE, "true"]) != 0),
    reason="built without MPI, or it cannot be kept to the loopback interface",
)


def mpirun(ranks):
    launcher = ["env", "LSAN_OPTIONS=detect_leaks=0", "mpirun"]  # Open MPI leaks as it starts
    launcher += ["--allow-run-as-root", "--oversubscribe"]
    if IS_MPI_5:
        return [
            *ALONE,
            *launcher,
            "--mca",
            "pml",
            "ob1",
            "--mca",
            "btl",
            "self,sm",
            "-n",
            str(ranks),
        ]
    loopback = ["--mca", "btl", "self,vader", "--mca", "oob_tcp_if_include", "lo"]
    return [*launcher, *loopback, "-n", str(ranks)]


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
