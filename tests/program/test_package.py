"""isoflow installed, and as a part of other CMake projects."""

import os
import re
import shutil
import subprocess

import pytest
from conftest import BUILD, PROGRAM, ROOT, Results

EXAMPLE = "anharmonic_oscillator"
pytestmark = pytest.mark.skipif(
    "-fsanitize" in (BUILD / "lib/isoflow/kernel-command.txt").read_text(),
    reason="a sanitized library cannot be linked into an ordinary program",
)


def call(*command, **options):
    process = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert process.returncode == 0, process.stdout + process.stderr
    return process.stdout


def build_and_run_example(source, folder, *options):
    quickly = ["-DCMAKE_BUILD_TYPE=Release", "-DCMAKE_CXX_FLAGS_RELEASE=-O0 -DISOFLOW_NO_FLATTEN"]
    call("cmake", "-G", "Ninja", "-S", source, "-B", folder, *quickly, *options)
    call("cmake", "--build", folder, "--target", EXAMPLE)
    assert "back at x = 1.00000000" in call(folder / EXAMPLE)


@pytest.fixture(scope="module")
def prefix(tmp_path_factory):
    """The .tar.gz, unpacked where it was not built for."""
    folder = tmp_path_factory.mktemp("package")
    call("cpack", "-G", "TGZ", "-B", folder, cwd=BUILD)
    (archive,) = folder.glob("*.tar.gz")
    call("tar", "-xf", archive, "-C", folder)
    return (folder / archive.name.removesuffix(".tar.gz")).rename(folder / "moved here")


def test_the_installed_program_stands_alone(prefix, tmp_path):
    program = prefix / "bin/isoflow"
    if (prefix / "lib/isoflow/kokkos").exists():
        in_checkout = re.compile(r"(^|\s|-I)" + re.escape(str(ROOT)))
        assert not in_checkout.search(call("ldd", program))
        assert not in_checkout.search((prefix / "lib/isoflow/kernel-command.txt").read_text())
    options = {"cwd": tmp_path, "env": {**os.environ, "ISOFLOW_CACHE": str(tmp_path / "cache")}}
    call(program, "init", "kepler", **options)
    call(program, "run", "kepler.json", "--set", "ensemble.size=100", **options)
    call(program, "init", **options)
    call(program, "run", "experiment.json", **options)
    assert Results(tmp_path / "results/experiment").median_error("default") < 1e-8
    assert (prefix / "share/man/man1/isoflow.1").exists()

    script = f"source '{prefix}/share/bash-completion/completions/isoflow'\n"
    script += 'COMP_WORDS=(isoflow run --res); COMP_CWORD=2; _isoflow; echo "${COMPREPLY[@]}"'
    assert call("bash", "-c", script).strip() == "--resume"


def test_find_package(prefix, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "source")
    build_and_run_example(tmp_path / "source", tmp_path / "build", f"-DCMAKE_PREFIX_PATH={prefix}")
    call("cmake", "--build", tmp_path / "build", "--target", "in_memory")
    assert call(tmp_path / "build/in_memory") == ""
    assert str(prefix) in (tmp_path / "build/isoflow-located/isoflow/installation.hpp").read_text()


@pytest.mark.slow
def test_fetch_content(tmp_path):
    repository = tmp_path / "isoflow"
    for name in ("cmake", "include", "kernels", "src"):
        shutil.copytree(ROOT / name, repository / name)
    shutil.copy(ROOT / "CMakeLists.txt", repository)
    git = ["git", "-C", repository, "-c", "user.name=test", "-c", "user.email=test@invalid"]
    for command in (["init", "-b", "main"], ["add", "."], ["commit", "-m", "A copy"]):
        call(*git, *command)
    kokkos = os.environ.get("ISOFLOW_KOKKOS", ROOT / ".deps/kokkos-openmp/lib/cmake/Kokkos")
    options = [f"-DISOFLOW_URL={repository.as_uri()}", f"-DKokkos_DIR={kokkos}"]
    build_and_run_example(ROOT / "tests/package", tmp_path / "build", *options)


@pytest.mark.skipif(
    not shutil.which("dpkg-deb")
    or not re.search(r"libstdc\S+ => (/usr)?/lib/", call("ldd", PROGRAM)),
    reason="not built with Debian's libraries",
)
def test_the_deb_declares_what_kernels_are_compiled_with(tmp_path):
    call("cpack", "-G", "DEB", "-DCPACK_DEBIAN_COMPRESSION_TYPE=zstd", "-B", tmp_path, cwd=BUILD)
    (package,) = tmp_path.glob("*.deb")
    needs = call("dpkg-deb", "--field", package, "Depends")
    assert all(name in needs for name in ("g++", "libsleef-dev", "libgomp1"))
    assert "./usr/bin/isoflow" in call("dpkg-deb", "--contents", package)
