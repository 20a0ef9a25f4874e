"""Asks nvcc what the thread-per-member kernels use. Nothing here runs on a GPU."""

import re
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
# Registers on sm_80, where none of these kernels may have a stack or spills.
BUDGET = {
    ("lean", "double"): 128,
    ("lean", "float"): 80,
    ("outputs", "double"): 200,
    ("outputs", "float"): 128,
}
USAGE = re.compile(
    r"Compiling entry function '(\w+)'.*?(\d+) bytes stack frame, (\d+) bytes spill stores"
    r".*?Used (\d+) registers",
    re.DOTALL,
)
KERNEL = re.compile(r"ThreadWorkerI([df]).*?Dop853ELj(\d+)E.*?(Kepler|Lorenz)")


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
            kind = "outputs" if int(found[2]) % 2 else "lean"
            rows.add((kind, found[3], precision, int(registers), int(stack), int(spills)))
    problems = [] if len({row[:3] for row in rows}) == 8 else ["nvcc did not report every kernel"]
    for kind, system, precision, registers, stack, spills in sorted(rows):
        print(
            f"{architecture}  {kind:7}  {system}  {precision:6} {registers:10} {stack:6} {spills:7}"
        )
        if architecture == "sm_80" and (registers > BUDGET[kind, precision] or stack or spills):
            problems.append(f"{system} in {precision}, {kind}, is over budget on {architecture}")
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
    architectures = [f"sm_{number}" for number in sys.argv[2:]]
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        (scratch / "isoflow").mkdir()
        (scratch / "isoflow/kernels").symlink_to(ROOT / "kernels")
        with ThreadPoolExecutor() as pool:
            reports = pool.map(lambda a: compile_for(a, Path(sys.argv[1]), scratch), architectures)
        print("target kernel                   registers  stack  spills")
        problems = [p for a, r in zip(architectures, reports, strict=True) for p in overruns(a, r)]
        problems += double_arithmetic((scratch / f"{architectures[0]}.ptx").read_text())
    if problems:
        sys.exit("\n".join(problems))


if __name__ == "__main__":
    main()
