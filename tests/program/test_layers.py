"""Each layer includes only those below it, as ARCHITECTURE.md draws them."""

import re

from conftest import ROOT

LAYERS = [
    "kernels", "include", "processor", "planner", "support", "data", "graph", "problem", "codegen",
    "backend", "ensemble", "solver", "frontend", "sweep", "results", "report", "sinks", "api",
    "python", "cli",
]  # fmt: skip
# A feature's state is part of a member, and what it does comes after the steppers.
KERNEL_LAYERS = [
    "base", "simd", "abi", "state", "member", "steppers", "features", "loop", "workers",
]  # fmt: skip


def layer_of(path):
    parts = path.relative_to(ROOT).parts
    return parts[1] if parts[0] == "src" else parts[0]


def includes():
    for folder in ("kernels", "include", "src"):
        for path in sorted((ROOT / folder).rglob("*.[ch]pp*")):
            for quote, name in re.findall(r'^#include ([<"])(.*?)[>"]', path.read_text(), re.M):
                yield path, quote, name


def test_no_layer_includes_a_higher_one():
    checked = 0
    for path, quote, name in includes():
        if name.startswith("isoflow/"):
            used = "kernels" if name.startswith("isoflow/kernels/") else "include"
        elif quote == '"' and "/" in name:
            used = name.split("/")[0]
        else:
            continue
        assert LAYERS.index(used) <= LAYERS.index(layer_of(path)), f"{path} includes {name}"
        checked += 1
    assert checked > 200


def kernel_layer_of(name):
    return "state" if name.endswith(("/state.hpp", "features/all.hpp")) else name.split("/")[0]


def test_no_kernel_layer_includes_a_higher_one():
    checked = 0
    for path, _, name in includes():
        if layer_of(path) == "kernels" and name.startswith("isoflow/kernels/"):
            own = kernel_layer_of(path.relative_to(ROOT / "kernels").as_posix())
            used = kernel_layer_of(name.removeprefix("isoflow/kernels/"))
            assert KERNEL_LAYERS.index(used) <= KERNEL_LAYERS.index(own), f"{path} includes {name}"
            checked += 1
    assert checked > 50


def test_nothing_below_the_frontend_reads_json():
    for path, _, name in includes():
        if name == "nlohmann/json.hpp":
            assert LAYERS.index(layer_of(path)) >= LAYERS.index("frontend"), path


def test_the_architecture_names_every_layer():
    assert all(f"{layer}/" in (ROOT / "ARCHITECTURE.md").read_text() for layer in LAYERS)


def test_kernels_include_nothing_of_the_host():
    for path, _, name in includes():
        if layer_of(path) == "kernels" and not name.startswith("isoflow/kernels/"):
            assert path.name == "language.hpp" or name.endswith(("intrin.h", "neon.h")), path


def test_only_the_command_line_owns_the_process():
    forbidden = r"\b(_?exit|sigaction|signal|fmt::print|printf|MPI_Init\w*)\(|stderr|/proc/self"
    for path in (ROOT / "src").rglob("*.[ch]pp"):
        assert layer_of(path) == "cli" or not re.search(forbidden, path.read_text()), path
