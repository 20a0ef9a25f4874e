"""Asks NVRTC what the thread-per-member kernels use. Nothing here runs on a GPU."""

import ctypes
import itertools
import re
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
# Registers on sm_80, where none of these kernels may have a stack or spills.
BUDGET = {
    ("lean", "double"): 128,
    ("lean", "float"): 80,
    ("outputs", "double"): 232,  # a thread holds its own member while it interpolates another's
    ("outputs", "float"): 128,
}
USAGE = re.compile(
    r"Compiling entry function '(\w+)'.*?(\d+) bytes stack frame, (\d+) bytes spill stores"
    r".*?Used (\d+) registers",
    re.DOTALL,
)
HEADERS = """
#define ISOFLOW_STANDALONE_KERNEL
#include <isoflow/kernels/steppers/dop853.hpp>
#include <isoflow/kernels/workers/gpu_module.hpp>
#include <isoflow/systems.hpp>
"""
# As a default run has it.
MODULE = """ISOFLOW_GPU_MODULE(systems::{}, Dop853, {},
                   need::outputs | need::orbits | need::projection | need::guard)"""
# The stages and the error estimate alone, whose PTX must hold no arithmetic in double.
STAGES = """
namespace isoflow::detail {
using SingleKepler = decltype(serial_model<float>(systems::Kepler{}));
extern "C" __global__ void single_precision_stages(Step<SingleKepler> step, float* y) {
  const systems::Kepler system;
  auto model = serial_model<float>(system);
  auto k = model.vectors<Dop853::rows>();
  model.rhs(step.t, step.x, k[0]);
  y[4] = Dop853::attempt(model, step, k, y).squared_error;
}
}
"""
NVRTC = ctypes.CDLL(sys.argv[1])


def compiled(code: str, architecture: str, scratch: Path, product: str) -> str:
    """`product` is PTX or ProgramLog."""
    program, size = ctypes.c_void_p(), ctypes.c_size_t()
    NVRTC.nvrtcCreateProgram(ctypes.byref(program), (HEADERS + code).encode(), b"k", 0, None, None)
    words = ["-std=c++17", "-default-device", "-DNDEBUG", "-w", "--ptxas-options=-v"]
    words += [f"-arch={architecture}", f"-I{ROOT / 'include'}", f"-I{scratch}"]
    options = (ctypes.c_char_p * len(words))(*map(str.encode, words))
    has_failed = NVRTC.nvrtcCompileProgram(program, len(words), options) != 0
    product = "ProgramLog" if has_failed else product
    NVRTC[f"nvrtcGet{product}Size"](program, ctypes.byref(size))
    text = ctypes.create_string_buffer(size.value)
    NVRTC[f"nvrtcGet{product}"](program, text)
    if has_failed:
        sys.exit(text.value.decode())
    return text.value.decode()


def overruns(architecture: str, system: str, precision: str, report: str) -> list[str]:
    usage = {name: numbers for name, *numbers in USAGE.findall(report)}
    problems = []
    for kind, name in (("lean", "isoflow_lean"), ("outputs", "isoflow_full")):
        stack, spills, registers = map(int, usage[name])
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
        cases = list(itertools.product(architectures, ("Kepler", "Lorenz"), ("double", "float")))
        with ThreadPoolExecutor() as pool:
            reports = pool.map(
                lambda case: compiled(MODULE.format(*case[1:]), case[0], scratch, "ProgramLog"),
                cases,
            )
        print("target kernel                   registers  stack  spills")
        problems = [p for case, r in zip(cases, reports, strict=True) for p in overruns(*case, r)]
        problems += double_arithmetic(compiled(STAGES, architectures[0], scratch, "PTX"))
    if problems:
        sys.exit("\n".join(problems))


if __name__ == "__main__":
    main()
