"""Runs the built program as a user would."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

ROOT = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("ISOFLOW_BUILD", ROOT / "build"))
PROGRAM = BUILD / "bin/isoflow"
os.environ["ISOFLOW_CACHE"] = str(BUILD / "test-cache")
os.environ["ISOFLOW_DEVICE"] = "cpu"
os.environ["PYTHONPATH"] = str(BUILD / "python")
sys.path.insert(0, os.environ["PYTHONPATH"])


def pytest_configure(config):
    config.addinivalue_line("markers", "slow: runs only with ISOFLOW_SLOW_TESTS=1, as in .ci/run")


def pytest_runtest_setup(item):
    if item.get_closest_marker("slow") and not os.environ.get("ISOFLOW_SLOW_TESTS"):
        pytest.skip("set ISOFLOW_SLOW_TESTS=1")


class Results:
    def __init__(self, folder, process=None):
        self.folder = folder
        self.process = process
        self.summary = json.loads((folder / "summary.json").read_text())
        self.methods = {method["name"]: method for method in self.summary["methods"]}

    def array(self, name, method="default"):
        shared = name in ("initial", "parameters", "times")
        return np.load(self.folder / ("" if shared else method) / f"{name}.npy")

    def table(self, name, method="default"):
        return pd.read_csv(self.folder / method / f"{name}.csv", engine="python")

    def median_error(self, method):
        return self.methods[method]["quantiles"]["error"]["0.5"]

    def bits(self):
        """Everything but the timings."""
        files = [name for name in self.summary["files"] if name != "report.html"]
        methods = [{**method, "seconds": 0} for method in self.summary["methods"]]
        return {"methods": methods, **{name: (self.folder / name).read_bytes() for name in files}}


class Workspace:
    def __init__(self, folder):
        self.folder = folder
        self.runs = 0

    def write(self, experiment, name="experiment.json"):
        path = self.folder / name
        path.write_text(experiment if isinstance(experiment, str) else json.dumps(experiment))
        return path

    def call(self, *arguments, status=0, launcher=(), **options):
        command = [*launcher, PROGRAM, *map(str, arguments)]
        process = subprocess.run(
            command, cwd=self.folder, capture_output=True, text=True, timeout=600, **options
        )
        assert process.returncode == status, process.stderr
        return process

    def run(self, experiment, *arguments, into=None, **options):
        path = experiment if isinstance(experiment, Path) else self.write(experiment)
        self.runs += 1
        folder = self.folder / (into or f"run{self.runs}")
        return Results(folder, self.call("run", path, "-o", folder, *arguments, **options))

    def refusal(self, experiment, *arguments):
        """The message for bad input, which must come before any work."""
        message = self.call("run", self.write(experiment), *arguments, status=2).stderr
        assert "compiling" not in message
        assert not (self.folder / "results").exists()
        return message


@pytest.fixture
def isoflow(tmp_path):
    return Workspace(tmp_path)


def fault(name, rank=""):
    shim = [f"LD_PRELOAD={BUILD / 'tests/libfaults.so'}", "ASAN_OPTIONS=verify_asan_link_order=0"]
    return ["env", *shim, f"ISOFLOW_FAULT={name}", f"ISOFLOW_FAULT_RANK={rank}"]


def wait_until(holds, seconds=120):
    deadline = time.monotonic() + seconds
    while not holds():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def equations(rates, starts, end, outputs=2, **system):
    """Variables that `starts` leaves out start at zero."""
    return {
        "system": {"variables": list(rates), "equations": rates, **system},
        "time": {"end": end, "outputs": outputs},
        "ensemble": {"values": {**dict.fromkeys(rates, 0), **starts}},
        "save": ["final", "trajectories", "members", "quantities"],
    }


@pytest.fixture(scope="module")
def uninterrupted(request, tmp_path_factory):
    """The bits of the test module's SWEEP."""
    return Workspace(tmp_path_factory.mktemp("whole")).run(request.module.SWEEP).bits()
