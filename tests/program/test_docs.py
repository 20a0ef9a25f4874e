"""The manual's commands, experiments and snippets are run as they stand."""

import os
import re
import subprocess
import sys

import pytest
from conftest import PROGRAM, ROOT

PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def test_the_tutorial_word_for_word(tmp_path):
    environment = {**os.environ, "PATH": f"{PROGRAM.parent}:{os.environ['PATH']}"}
    printed = ""
    for language, text in blocks(ROOT / "docs/tutorial.md"):
        if language == "json":
            (tmp_path / "pendulum.json").write_text(text)
            continue
        command = ["bash", "-ec", text] if language == "sh" else [sys.executable, "-c", text]
        run = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
        assert run.returncode == 0, run.stderr
        assert "warning" not in run.stderr
        printed += run.stdout
    assert "the period is 2.006" in printed
    assert (tmp_path / "results/sweep/summary.json").exists()


@pytest.mark.parametrize(
    "page",
    [
        p
        for p in ROOT.glob("docs/*.md")
        if re.search(r"```python\n[^`]*```\n\n```text", p.read_text())
    ],
    ids=lambda page: page.name,
)
def test_examples_print_what_the_manual_shows(page, tmp_path):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    found = blocks(page)
    code = "\n".join(text for language, text in found if language == "python")
    command = [sys.executable, "-W", "error::UserWarning", "-c", code]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    assert run.stdout
    assert run.stdout == "".join(text for language, text in found if language == "text")


@pytest.mark.parametrize("page", ["README.md", "docs/experiments.md", "docs/equations.md"])
def test_experiments_run(isoflow, page):
    experiments = [text for language, text in blocks(ROOT / page) if language == "json"]
    assert experiments
    for text in experiments:
        assert "warning" not in isoflow.run(text, "--strict").process.stderr


def test_cpp_snippets_come_from_the_compiled_example():
    example = "".join(path.read_text() for path in (ROOT / "examples").glob("*.cpp"))
    snippets = [text for language, text in blocks(ROOT / "docs/cpp.md") if language == "cpp"]
    assert snippets
    for text in snippets:
        assert "".join(text.split()) in "".join(example.split())


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\(([^)#]+)", re.sub(r"`[^`]*`", "", page.read_text())):
        assert (page.parent / target).exists(), target
