"""Runs tests and experiments on the GPU, and compares the latter with the CPU's."""

import json
import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
from cuda_cases import ROOT, SMALL, TIMED, Case, lorenz

BUILD, CUDA_BUILD = map(Path, sys.argv[1:3])  # with the engine, and against a Kokkos for CUDA
PROGRAM = BUILD / "bin/isoflow"
RUNNER = shlex.split(os.environ.get("ISOFLOW_GPU_RUNNER", ""))
IS_FULL_SPEED = sys.argv[3] == "all"
# Inside the build, since a runner such as srun may start the program on another node.
SCRATCH = Path(tempfile.mkdtemp(prefix="check-", dir=BUILD))
os.environ["ISOFLOW_CACHE"] = str(BUILD / "test-cache")


class Failure(Exception):
    pass


def require(holds: object, problem: str) -> None:
    if not holds:
        raise Failure(problem)


def call(command: list[Any], status: int = 0) -> str:
    process = subprocess.run(list(map(str, command)), capture_output=True, text=True)
    output = process.stdout + process.stderr
    require(process.returncode == status, f"{command} gave {process.returncode}:\n{output[-6000:]}")
    return output


def command_for(case: Case, device: str, *more: str) -> tuple[list[Any], Path]:
    folder = Path(tempfile.mkdtemp(dir=SCRATCH))
    (folder / "experiment.json").write_text(json.dumps(case.experiment))
    command = [PROGRAM, "run", folder / "experiment.json", "-o", folder / "results", *more]
    return [
        *command,
        f"--device={device}",
        *(f"--set={c}" for c in case.changes),
    ], folder / "results"


def run(case: Case, device: str) -> Path:
    command, results = command_for(case, device)
    call((["env", *case.environment, *RUNNER] if device == "gpu" else []) + command)
    return results


def methods_of(results: Path) -> list[Any]:
    return list(json.loads((results / "summary.json").read_text())["methods"])


def answers(results: Path, method: dict[str, Any], variables: list[str]) -> list[Any]:
    folder = results / method["name"]
    found = [np.array([list(method["quantiles"][name].values()) for name in variables]).T]
    table = np.genfromtxt(folder / "statistics.csv", delimiter=",", names=True, dtype=None)
    means = table["mean"][np.isin(table["quantity"], variables)]
    found.append(means.reshape(-1, len(variables)))
    if (folder / "final.npy").exists():
        found.append(np.load(folder / "final.npy"))
    if (folder / "quantities.npy").exists():
        found.extend(np.array(np.load(folder / "quantities.npy").tolist()).T)
    for name in ("sensitivities.npy", "observables.npy", "gradient.npy"):
        if (folder / name).exists():
            found.append(np.load(folder / name))
    if method.get("events"):
        found.append(
            np.genfromtxt(folder / "events.csv", delimiter=",", skip_header=1, ndmin=2)[:, 2:3]
        )
    return found


def compare(case: Case, timed: bool) -> list[str]:
    on_gpu, on_cpu = run(case, "gpu"), run(case, "cpu")
    summary = json.loads((on_gpu / "summary.json").read_text())
    require(summary["backend"] == "Cuda", f"{case.name} ran on {summary['backend']}")
    differences = []
    for gpu, cpu in zip(methods_of(on_gpu), methods_of(on_cpu), strict=True):
        for key in ("status", "events", "event_counts"):
            require(
                gpu.get(key) == cpu.get(key), f"{case.name}: {key}: {gpu.get(key)}, {cpu.get(key)}"
            )
        ours, theirs = (
            answers(f, m, summary["variables"]) for f, m in ((on_gpu, gpu), (on_cpu, cpu))
        )
        differences += [abs(a - b).max() / abs(b).max() for a, b in zip(ours, theirs, strict=True)]
    worst = np.max(differences)
    require(worst <= case.agreement, f"{case.name}: the devices differ by {worst:.1e}")
    seconds = [sum(m["seconds"] for m in methods_of(results)) for results in (on_gpu, on_cpu)]
    times = [f"{s:.4f}" if timed else "-" for s in seconds]
    return [case.name, f"{summary['members']:,}", f"{worst:.1e}", *times]


def check_resume() -> list[str]:
    members = 1 << 22 if IS_FULL_SPEED else 2048
    case = Case("resumed", lorenz(members, "double", 1e-8))
    command, results = command_for(case, "gpu", f"--chunk={members // 32}", "--checkpoint=0")
    process = subprocess.Popen(list(map(str, RUNNER + command)), stderr=subprocess.DEVNULL)
    while process.poll() is None and not (results / "isoflow-unfinished/.checkpoint").exists():
        time.sleep(0.001)
    process.send_signal(signal.SIGTERM)
    process.wait()
    require("resuming after" in call([*RUNNER, *command, "--resume"]), "the run was not resumed")
    whole = run(case, "gpu")
    for name in ("default/final.npy", "default/statistics.csv"):
        require(
            (results / name).read_bytes() == (whole / name).read_bytes(), f"resuming changed {name}"
        )
    return ["interrupted and resumed", f"{members:,}", "0", "-", "-"]


def check_fallback() -> None:
    case = Case("fallback", lorenz(10, "double", 1e-8))
    hidden = ["env", "CUDA_VISIBLE_DEVICES=-1"]
    require(
        "no usable driver" in call(hidden + command_for(case, "gpu")[0], 2),
        "--device gpu gave no reason",
    )
    command, results = command_for(case, "auto")
    call(hidden + command)
    backend = json.loads((results / "summary.json").read_text())["backend"]
    require(backend != "Cuda", "--device auto did not take the CPU")


def run_tests() -> None:
    chosen = ["-LE", "program"] if IS_FULL_SPEED else ["-L", "short"]
    output = call(
        [*RUNNER, "ctest", "--test-dir", CUDA_BUILD, "--output-on-failure", "-j2", *chosen]
    )
    require("Skipped" not in output, "tests were skipped:\n" + output)
    print(re.findall(r"\d+% tests passed.*", output)[0], flush=True)


def run_pytest(title: str, name: str, prefix: list[str]) -> None:
    os.environ["ISOFLOW_BUILD"] = str(BUILD)
    command = [*prefix, sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider"]
    print(f"{title}:", call([*command, ROOT / "tests/program" / name]).splitlines()[-1], flush=True)


def describe_device() -> str:
    findings = call([*RUNNER, PROGRAM, "doctor"])
    require(re.search(r"GPU run +passed", findings), findings)
    return f"{findings}{'runner':14}{' '.join(RUNNER) or 'none'}\n"


def main() -> None:
    check_fallback()
    if not RUNNER and not IS_FULL_SPEED:
        print(
            "The CUDA code compiles and links. With no GPU or ISOFLOW_GPU_RUNNER, it did not run."
        )
        return
    device = describe_device()
    run_tests()
    with ThreadPoolExecutor(1 if IS_FULL_SPEED else 2) as pool:
        hard_cases = pool.submit(run_pytest, "hard cases", "gpu_wrong_answers.py", [])
        from_python = pool.submit(run_pytest, "from Python", "gpu_python.py", RUNNER)
        rows = list(pool.map(lambda case: compare(case, timed=False), SMALL))
        hard_cases.result()
        from_python.result()
    rows.append(check_resume())
    if IS_FULL_SPEED:
        rows += [compare(case, timed=True) for case in TIMED]
    print(f"\n{device}")
    for name, *cells in [["experiment", "members", "difference", "GPU, s", "CPU, s"], *rows]:
        print(f"{name:28}" + "".join(f"{cell:>12}" for cell in cells))
    print("The devices agree." + ("" if IS_FULL_SPEED else " Nothing is timed behind this runner."))


if __name__ == "__main__":
    try:
        main()
    except Failure as failure:
        sys.exit(f"check-cuda: {failure}")
    finally:
        shutil.rmtree(SCRATCH)
