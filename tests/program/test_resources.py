"""Small stacks, logs and statistics that outgrow memory, pinned threads and old processors."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import isoflow as package
import numpy as np
import pytest
from conftest import BUILD, PROGRAM, equations, wait_until
from scipy.integrate import solve_ivp

LORENZ = {"system": "lorenz", "time": {"end": 1}}
SMALL_LOG = os.environ | {"ISOFLOW_EVENT_BYTES": "20000"}


def with_stack(size):
    return ["bash", "-c", f'ulimit -Ss {size}; exec "$@"', "-"]


def test_a_kernel_gets_its_stack_on_any_thread(isoflow):
    """Its series take several times the stack that the threads start with."""
    n = 9
    system = {
        "variables": [f"x[{n}]"],
        "equations": {"x[i]": f"i/10 + sum(j, {n}, sin(x[j] - x[i] + 0.3))/{n}"},
    }
    experiment = {
        "system": system,
        "time": {"end": 1, "outputs": 2},
        "ensemble": {"size": 200, "values": {"x[i]": {"uniform": [0, 1]}}},
        "methods": [{"stepper": "taylor", "order": 30}],
    }
    results = isoflow.run(experiment)

    def rates(t, x):
        return np.arange(n) / 10 + np.sin(x - x[:, None] + 0.3).mean(1)

    expected = solve_ivp(rates, (0, 1), results.array("initial")[-1], rtol=1e-12, atol=1e-12)
    assert results.array("final")[-1] == pytest.approx(expected.y[:, -1], abs=1e-8)
    for launcher in (with_stack(160), ["env", "OMP_STACKSIZE=64K"]):
        assert isoflow.run(experiment, "--threads=3", launcher=launcher).bits() == results.bits()
    code = "import isoflow; print(isoflow.run('experiment.json').final[-1, 0])"
    command = [*with_stack(256), sys.executable, "-c", code]
    printed = subprocess.check_output(command, cwd=isoflow.folder)
    assert float(printed) == results.array("final")[-1, 0]


def test_the_deepest_formula_is_read_on_a_small_stack(isoflow):
    nested = "(" * 190 + "-x" + ")" * 190
    experiment = equations({"x": nested}, {"x": 1}, 1)
    results = isoflow.run(experiment, launcher=with_stack(160))
    assert results.array("final")[0, 0] == pytest.approx(np.exp(-1))


def oscillators(ends, **more):
    events = {"tick": {"every": 0.5}, "zero": "x", "same": {"every": 1}} | more
    experiment = equations({"x": "v", "v": "-x"}, {"x": 1}, "end", events=events)
    experiment["ensemble"]["define"] = {"end": {"list": ends}}
    return experiment | {"methods": [{"name": "a"}, {"name": "b", "tolerance": 1e-10}]}


@pytest.mark.parametrize(
    "ends",
    [[30.2] * 100, [2000.2] + [0.7] * 70, [-300.2, 300.2, 0.1] * 3],
    ids=["even", "nearly all in one member", "backwards too"],
)
def test_a_log_that_outgrows_its_memory_is_whole_and_in_order(isoflow, ends):
    results = isoflow.run(oscillators(ends), "--threads=3", "--verify", env=SMALL_LOG)
    expected = []
    for member, end in enumerate(ends):
        times = [np.arange(0, abs(end), 0.5), np.arange(np.pi / 2, abs(end), np.pi)]
        times.append(np.arange(0, abs(end), 1))
        rows = sorted((t, which) for which, list_ in enumerate(times) for t in list_)
        expected += [(member, ["tick", "zero", "same"][w], np.sign(end) * t) for t, w in rows]
    members, names, times = zip(*expected, strict=True)
    for method in "ab":
        table = results.table("events", method)
        assert (tuple(table.member), tuple(table.event)) == (members, names)
        np.testing.assert_allclose(table.t, times, atol=1e-5)
    assert results.bits() == isoflow.run(oscillators(ends), "--verify").bits()


def test_a_log_that_is_not_saved_still_reaches_the_report(isoflow):
    experiment = oscillators([30.2] * 100) | {"save": []}
    assert isoflow.run(experiment, env=SMALL_LOG).bits() == isoflow.run(experiment).bits()


def size_in(plan, label):
    number, unit = re.search(label + r" +about ([\d.]+) (\w+)", plan).groups()
    return float(number) * {"kB": 1e3, "MB": 1e6, "GB": 1e9, "TB": 1e12}[unit]


def test_check_counts_the_log(isoflow):
    experiment = oscillators([2000.2] * 20)
    plan = isoflow.call("check", isoflow.write(experiment)).stdout
    written = sum(p.stat().st_size for p in isoflow.run(experiment).folder.rglob("*.*"))
    assert size_in(plan, "disk") == pytest.approx(written, rel=0.3)

    # Far too long to be tried whole: a crossing every π, for 20 members and two methods.
    unlogged = {name: {"every": 1e9, "log": False} for name in ("tick", "same")}
    long = oscillators([1e12] * 20, **unlogged)
    long["methods"] = [method | {"max_steps": 1e15} for method in long["methods"]]
    process = isoflow.call("check", isoflow.write(long))
    assert "an estimated 13,000,000,000,000 logged events" in process.stdout
    assert 32e6 <= size_in(process.stdout, "memory") < 33e6
    assert "by this estimate of the events, the results need" in process.stderr


def test_a_schedule_that_cannot_fit_the_disk_is_refused(isoflow):
    experiment = oscillators([1e12] * 1000) | {"methods": [{"max_steps": 1e15}]}
    assert '"log": false' in isoflow.refusal(experiment)
    experiment["system"]["events"]["zero"] = {"when": "x", "stop": True}
    assert isoflow.run(experiment).methods["default"]["status"]["stopped"] == 1000


def test_statistics_of_very_many_outputs(isoflow):
    experiment = {
        "system": "lorenz",
        "time": {"end": 1, "outputs": 45_000},
        "ensemble": {"size": 75, "values": {"rho": {"uniform": [10, 28]}}},
        "save": ["trajectories"],
    }
    results = isoflow.run(experiment)
    paths = results.array("trajectories").reshape(75, -1)
    table = np.loadtxt(
        results.folder / "default/statistics.csv", delimiter=",", skiprows=1, usecols=(3, 4, 5)
    )
    expected = np.array([paths.mean(0), paths.std(0, ddof=1), paths.min(0)]).T
    np.testing.assert_allclose(table, expected, atol=1e-12)
    for chunk in (2, 128):
        assert isoflow.run(experiment, f"--chunk={chunk}").bits() == results.bits()


def test_a_header_that_numpy_refuses_comes_with_the_cure(isoflow):
    observables = {f"a_long_name_for_observable_{i}": "x" for i in range(300)}
    results = isoflow.run(equations({"x": "-x"}, {"x": 1}, 1, observables=observables))
    path = results.folder / "default/quantities.npy"
    with pytest.raises(ValueError, match="max_header_size"):
        np.load(path)
    size = int(re.search(r"max_header_size=(\d+)", results.process.stderr)[1])
    assert np.load(path, max_header_size=size) == package.load(results.folder).quantities
    assert f"max_header_size={size}" in isoflow.call("check", "experiment.json").stdout


def busiest_thread(pid):
    """Its ticks of processor time, and its number."""
    tasks = Path(f"/proc/{pid}/task").iterdir()
    return max((int((task / "stat").read_text().split()[13]), int(task.name)) for task in tasks)


@pytest.mark.parametrize("binding", ["OMP_PROC_BIND=true", "OMP_PLACES=threads"])
def test_python_and_its_forks_are_not_pinned(binding):
    code = f"""
import multiprocessing, os
cores = os.sched_getaffinity(0)
import isoflow
def is_free(_):
    isoflow.run({LORENZ}, threads=1)
    return all(cores_of(int(task)) == cores for task in os.listdir("/proc/self/task"))
def cores_of(task):
    try:
        return os.sched_getaffinity(task)
    except ProcessLookupError:
        return cores
with multiprocessing.get_context("fork").Pool(2) as pool:
    print(os.sched_getaffinity(0) == cores, pool.map(is_free, range(2)))
"""
    printed = subprocess.check_output(["env", binding, sys.executable, "-c", code], text=True)
    assert printed == "True [True, True]\n"


def test_a_run_on_fewer_threads_than_cores_is_not_pinned(isoflow):
    endless = {**LORENZ, "time": {"end": 1e9}, "methods": [{"max_steps": 1e15}]}
    command = ["env", "OMP_PROC_BIND=true", PROGRAM, "run", isoflow.write(endless), "--threads=1"]
    with subprocess.Popen([*command, "-o", isoflow.folder / "out"]) as run:
        try:
            wait_until((isoflow.folder / "out/isoflow-unfinished/.picks").exists)
            wait_until(lambda: busiest_thread(run.pid)[0] > 30)
            assert os.sched_getaffinity(busiest_thread(run.pid)[1]) == os.sched_getaffinity(0)
        finally:
            run.kill()


def test_python_ends_kokkos_after_its_own_handlers_of_the_exit():
    code = f"""
import atexit, os
atexit.register(lambda: print(isoflow.run({LORENZ}).members["status"], flush=True))
import isoflow
isoflow.run({LORENZ})
"""
    # Kokkos calls a profiling library as it ends.
    environment = os.environ | dict.fromkeys(
        ["KOKKOS_PROFILE_LIBRARY", "KOKKOS_TOOLS_LIBS"], str(BUILD / "tests/libfaults.so")
    )
    printed = subprocess.check_output([sys.executable, "-c", code], env=environment, text=True)
    assert printed.endswith("[0]\nKokkos has ended\n")


@pytest.mark.skipif(not shutil.which("qemu-x86_64"), reason="qemu is not installed")
def test_an_old_processor_gets_a_message(isoflow):
    if "AVX" not in isoflow.call("--version").stdout:
        pytest.skip("this build would run there")
    old = ["qemu-x86_64", "-cpu", "Nehalem"]
    assert "needs the avx instructions" in isoflow.call("list", status=1, launcher=old).stderr
    command = [*old, sys.executable, "-c", "import isoflow"]
    python = subprocess.run(command, capture_output=True, text=True)
    assert "ImportError: isoflow: this build needs the avx instructions" in python.stderr
