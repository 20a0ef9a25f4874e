"""Asks nvcc what the thread-per-member kernels use. Nothing here runs on a GPU."""

import re
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
# For the lean kernels, which do not interpolate. On sm_80 they may also have no stack or spills.
REGISTER_BUDGET = {"double": 128, "float": 80}
USAGE = re.compile(
    r"Compiling entry function '(\w+)'.*?(\d+) bytes stack frame, (\d+) bytes spill stores"
    r".*?Used (\d+) registers",
    re.DOTALL,
)
KERNEL = re.compile(r"WorkerI([df]).*?(Kepler|Lorenz).*?Dop853ELb([01])")


def compile_for(architecture: str, kokkos: Path, scratch: Path) -> str:
    """Returns the assembler's report, and leaves the PTX in `scratch`."""
    ptx = scratch / f"{architecture}.ptx"
    folders = [ROOT / "include", scratch, kokkos / "include"]
    command = [
        "nvcc",
        "-x",
        "cu",
        "-std=c++17",
        "-w",
        "-DNDEBUG",
        "-Xcompiler",
        "-fopenmp",
        "--ptx",
    ]
    command += [f"-arch={architecture}", *(f"-I{folder}" for folder in folders)]
    subprocess.run([*command, ROOT / "bench/gpu_kernels.cpp", "-o", ptx], check=True)
    assemble = ["ptxas", "-v", f"-arch={architecture}", str(ptx), "-o", f"{ptx}.cubin"]
    return subprocess.run(assemble, check=True, capture_output=True, text=True).stderr


def overruns(architecture: str, report: str) -> list[str]:
    rows = set()
    for name, stack, spills, registers in USAGE.findall(report):
        if found := KERNEL.search(name):
            precision = "double" if found[1] == "d" else "float"
            kind = "lean" if found[3] == "1" else "full"
            rows.add((kind, found[2], precision, int(registers), int(stack), int(spills)))
    problems = [] if len({row[:3] for row in rows}) == 8 else ["nvcc did not report every kernel"]
    for kind, system, precision, registers, stack, spills in sorted(rows):
        print(
            f"{architecture}  {kind}  {system}  {precision:6} {registers:10} {stack:6} {spills:7}"
        )
        in_memory = architecture == "sm_80" and (stack or spills)
        if kind == "lean" and (registers > REGISTER_BUDGET[precision] or in_memory):
            problems.append(f"{system} in {precision} is over budget on {architecture}")
    return problems


def double_arithmetic(ptx: str) -> list[str]:
    body = ptx.split(".entry single_precision_stages")[1].split("\n}")[0]
    single = len(re.findall(r"fma\S*\.f32", body))
    double = len(re.findall(r"\b(?:add|sub|mul|fma|div|rcp|sqrt|rsqrt)\S*\.f64", body))
    print(
        f"single-precision stages: {single} multiply-adds in float, {double} operations in double"
    )
    return [] if single > 100 and double == 0 else ["the single-precision stages use double"]


def main() -> None:
    architectures = ["sm_80", "sm_90"]
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        (scratch / "isoflow").mkdir()
        (scratch / "isoflow/kernels").symlink_to(ROOT / "kernels")
        with ThreadPoolExecutor() as pool:
            reports = pool.map(lambda a: compile_for(a, Path(sys.argv[1]), scratch), architectures)
        print("target kernel                registers  stack  spills")
        problems = [p for a, r in zip(architectures, reports, strict=True) for p in overruns(a, r)]
        problems += double_arithmetic((scratch / "sm_80.ptx").read_text())
    if problems:
        sys.exit("\n".join(problems))


if __name__ == "__main__":
    main()
