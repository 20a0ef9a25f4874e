"""Compilers that are slow, fail, go missing or outlive a run, and caches that machines share."""

import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from conftest import BUILD, PROGRAM, Results, equations, fault, wait_until

DECAY = equations({"x": "-x"}, {"x": 1}, 1) | {"methods": [{"stepper": "euler", "step": 0.5}]}
COMPILER, *FLAGS = (BUILD / "lib/isoflow/kernel-command.txt").read_text().splitlines()
REAL = f'exec {shlex.quote(COMPILER)} "$@"'
# As g++ does, it leaves the work to a child.
ENDLESS = 'sleep 600 & echo $! >"$0.draft"; mv "$0.draft" "$0.child"; wait'


class Installation:
    """The program and the Python package, with a script for their compiler."""

    def __init__(self, isoflow, script):
        self.folder = isoflow.folder
        self.path = isoflow.write(DECAY)
        self.prefix = self.folder / "site/isoflow"
        self.compiler = self.folder / "compiler"
        self.cache = self.folder / "cache"
        self.compiler.write_text(f'#!/bin/sh\n[ "$1" != --version ] || exec echo 1\n{script}\n')
        self.compiler.chmod(0o755)
        (self.prefix / "lib/isoflow").mkdir(parents=True)
        (self.prefix / "bin").mkdir()
        shutil.copy(PROGRAM, self.prefix / "bin")
        command = "\n".join([str(self.compiler), *FLAGS])
        (self.prefix / "lib/isoflow/kernel-command.txt").write_text(command)
        for part in (BUILD / "python/isoflow").iterdir():
            if not (self.prefix / part.name).exists():
                (self.prefix / part.name).symlink_to(part)
        for part in (BUILD / "lib/isoflow").glob("*.so"):
            (self.prefix / "lib/isoflow" / part.name).symlink_to(part)

    def start(self, *command):
        environment = {"ISOFLOW_CACHE": str(self.cache), "PYTHONPATH": str(self.prefix.parent)}
        options = {"cwd": self.folder, "env": os.environ | environment, "text": True}
        return subprocess.Popen(command, stderr=subprocess.PIPE, stdin=subprocess.PIPE, **options)

    def start_run(self, *options, launcher=()):
        return self.start(*launcher, self.prefix / "bin/isoflow", "run", self.path, *options)

    def run(self, *options, status=0, launcher=()):
        process = self.start_run("--force", *options, launcher=launcher)
        messages = process.communicate(timeout=600)[1]
        assert process.returncode == status, messages
        return messages

    def await_compiler(self):
        child = self.folder / "compiler.child"
        wait_until(child.exists)
        return int(child.read_text())


def state_and_parent(pid):
    try:
        state, parent = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[:2]
    except (FileNotFoundError, ProcessLookupError):
        return "Z", 0
    return state, int(parent)


def assert_ends(*pids):
    try:
        wait_until(lambda: all(state_and_parent(pid)[0] == "Z" for pid in pids), 30)
    except AssertionError:
        for pid in pids:
            os.kill(pid, signal.SIGKILL)
        raise


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGTERM, signal.SIGUSR1])
@pytest.mark.parametrize("host", ["program", "Python"])
def test_a_compiler_ends_with_its_parent(isoflow, host, stop):
    installed = Installation(isoflow, "trap '' TERM; " + ENDLESS)
    code = "import isoflow; isoflow.run('experiment.json')"
    run = (
        installed.start_run() if host == "program" else installed.start(sys.executable, "-c", code)
    )
    compiler = installed.await_compiler()
    run.send_signal(stop)
    run.communicate(timeout=60)
    assert_ends(compiler)


def test_a_terminated_pool_leaves_no_helper_and_no_compiler(isoflow):
    installed = Installation(isoflow, ENDLESS)
    code = """
import isoflow, multiprocessing
isoflow.run({"system": "lorenz", "time": {"end": 1}})
with multiprocessing.get_context("fork").Pool(1) as pool:
    pool.apply_async(isoflow.run, ["experiment.json"])
    input()
input()
"""
    python = installed.start(sys.executable, "-c", code)
    compiler = installed.await_compiler()
    helper = state_and_parent(state_and_parent(compiler)[1])[1]
    assert helper != python.pid
    print(file=python.stdin, flush=True)
    assert_ends(compiler, helper)
    python.communicate("\n", timeout=60)
    assert python.returncode == 0


def test_a_long_compilation_says_that_it_goes_on(isoflow):
    with Installation(isoflow, ENDLESS).start_run() as run:
        lines = [run.stderr.readline(), run.stderr.readline()]
        run.kill()
    assert "after 10 s, still compiling the euler kernel" in lines[1]


@pytest.mark.parametrize(
    ("script", "limit", "cause"),
    [
        ("echo 'g++: internal compiler error: Segmentation fault signal'", "-s 8192", "ulimit -Hs"),
        ("kill -SEGV $$", "-s 4096", "the hard limit is 4.19 MB"),
        ("echo 'g++: fatal error: Killed signal terminated program cc1plus'", "-c 0", "of memory"),
        ("kill -KILL $$", "-c 0", "ran out of memory"),
        ("echo 'ld: final link failed: No space left on device'", "-c 0", "set ISOFLOW_CACHE"),
        ("echo 'fatal error: cmath: No such file or directory'", "-c 0", "cmath: No such file"),
    ],
)
def test_a_failed_compilation_names_its_likely_cause(isoflow, script, limit, cause):
    limited = ["bash", "-c", f'ulimit {limit}; exec "$@"', "-"]
    message = Installation(isoflow, script + "; exit 1").run(status=1, launcher=limited)
    assert cause in message
    assert "internal compiler error" not in message
    assert (Path(re.search(r"log are in (.*)", message)[1]) / "kernel.cpp").exists()


def test_a_warm_cache_needs_no_compiler(isoflow):
    installed = Installation(isoflow, REAL)
    assert "compiling" in installed.run()
    installed.compiler.unlink()
    assert "compiling" not in installed.run("--set=ensemble.values.x=2")
    assert Results(isoflow.folder / "results/experiment").array("final")[0, 0] == 0.5
    python = installed.start(sys.executable, "-c", "import isoflow; isoflow.run('experiment.json')")
    assert (python.communicate()[1], python.returncode) == ("", 0)
    assert "does not run here" in installed.run("--set=system.equations.x=-2*x", status=1)


def test_a_cache_that_cannot_run_code_is_refused_before_compiling(isoflow):
    message = Installation(isoflow, "exit 1").run(status=1, launcher=fault("noexec"))
    assert "mounted noexec; set ISOFLOW_CACHE" in message
    assert "compiling" not in message


def test_a_machine_that_sees_no_flock_leaves_the_work_of_another_alone(isoflow):
    pause = 'if mkdir "$0.first"; then until [ -e "$0.go" ]; do sleep 0.05; done; fi'
    installed = Installation(isoflow, f"{pause}\n{REAL}")
    with installed.start_run("-o", "first") as first:
        try:
            wait_until((isoflow.folder / "compiler.first").exists)
            assert "compiling" in installed.run(launcher=fault("another_machine"))
            (library,) = installed.cache.glob("*.so")
            in_use = library.stat().st_ino
        finally:
            (isoflow.folder / "compiler.go").touch()
        assert first.wait() == 0, first.stderr.read()
    assert library.stat().st_ino == in_use
    np.testing.assert_array_equal(Results(isoflow.folder / "first").array("final"), [[0.25]])


def test_a_compiler_is_not_pinned_to_the_first_core(isoflow):
    installed = Installation(isoflow, "grep Cpus_allowed_list /proc/self/status; exit 1")
    message = installed.run(status=1, launcher=["env", "OMP_PROC_BIND=true"])
    assert re.search(r"Cpus_allowed_list.*", Path("/proc/self/status").read_text())[0] in message


@pytest.mark.skipif(os.uname().machine != "x86_64", reason="only x86 has the shortcut")
@pytest.mark.parametrize("processor", ["x86-64", "x86-64-v3", "x86-64-v4"])
def test_taking_only_parts_of_immintrin_changes_no_code(processor):
    source = """
#include <isoflow/kernels/simd/pack.hpp>
#include <immintrin.h>
using isoflow::detail::simd::Pack;
template <class T> bool use(T& x) {
  x = select(x < T(1), fma(sqrt(x), floor(x), min(x, T(2))), exp(x) + sin(x));
  return any(x == T(3));
}
template bool use(Pack<double, 2>&);
template bool use(Pack<float, 2>&);
__attribute__((target("bmi2"))) unsigned use_another_part(unsigned x) { return _pext_u32(x, 5); }
"""
    includes = [flag for flag in FLAGS if flag.startswith("-I")]

    def assembly(*options):
        command = [COMPILER, "-std=c++17", "-O2", f"-march={processor}", *includes, *options]
        command += ["-S", "-o", "-", "-x", "c++", "-"]
        text = subprocess.run(command, input=source, text=True, capture_output=True, check=True)
        return re.sub(r"\.L\w+", ".L", text.stdout)

    whole = assembly()
    assert "sqrt" in whole
    assert assembly("-DISOFLOW_STANDALONE_KERNEL") == whole


@pytest.mark.skipif(os.uname().machine != "x86_64", reason="arm_neon.h includes stdint.h")
def test_a_kernel_needs_no_standard_header(isoflow):
    """The compiler's own folder has the intrinsics."""
    own = subprocess.check_output([COMPILER, "-print-file-name=include"], text=True).strip()
    script = f'{shlex.quote(COMPILER)} "$@" -M -MF "$0.headers"; exit 1'
    installation = Installation(isoflow, script)
    installation.path = isoflow.write({**DECAY, "system": "nbody", "ensemble": {}})
    installation.run(status=1)
    headers = (isoflow.folder / "compiler.headers").read_text().replace("\\\n", "").split()[2:]
    assert any("step_loop.hpp" in name for name in headers)
    foreign = [name for name in headers if "/isoflow/" not in name and not name.startswith(own)]
    assert [name for name in foreign if not name.endswith("stdc-predef.h")] == []
