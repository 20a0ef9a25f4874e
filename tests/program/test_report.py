"""report.html, in a real browser."""

import re
import shutil
import subprocess

import pytest
from conftest import ROOT

BROWSER = shutil.which("chromium")
pytestmark = pytest.mark.skipif(not BROWSER, reason="Chromium is not installed")


def rendered(results):
    """The page's body once its scripts have run to their end, without the scripts."""
    page = results.folder / "report.html"
    assert page.stat().st_size < 3e6
    options = ["--headless", "--no-sandbox", "--disable-gpu", "--disable-background-networking"]
    options += [
        "--host-resolver-rules=MAP * ~NOTFOUND",
        f"--user-data-dir={results.folder}-browser",
    ]
    command = [BROWSER, *options, "--dump-dom", page.as_uri()]
    dom = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout
    dom = re.sub(r"<script.*?</script>", "", dom, flags=re.DOTALL)
    charts = re.search(r'<body data-drawn="(\d+)"', dom)
    assert charts, "the page's script did not reach its end"
    assert int(charts[1]) == dom.count("<canvas") > 0
    return dom


def sections(dom):
    return set(re.findall(r"<h2>(.*?)</h2>", dom))


def test_a_comparison_with_failures(isoflow):
    results = isoflow.run(
        {
            "system": "kepler",
            "time": {"end": 20},
            "ensemble": {"values": {"e": {"grid": [0, 1, 50]}}},
            "methods": [
                {"name": "a", "tolerance": [1e-5, 1e-8]},
                {"name": "b", "projection": "none"},
            ],
            "reference": "exact",
        }
    )
    expected = {"Cost against error", "Errors against time", "Sample orbits", "Step sizes"}
    expected |= {"Final values over e", "Final distributions", "Failures"}
    assert sections(rendered(results)) >= expected

    page = results.folder / "report.html"
    before = page.read_bytes()
    page.unlink()
    isoflow.call("report", results.folder)
    assert page.read_bytes() == before


def test_a_section_and_a_field(isoflow):
    assert "Events" in sections(rendered(isoflow.run(ROOT / "data/henon_heiles.json")))
    assert "The field" in sections(rendered(isoflow.run(ROOT / "data/kdv.json")))


def test_a_large_map_stays_small_and_names_stay_text(isoflow):
    name = "<img src=x onerror=alert(1)><!--<script>"
    values = {"rho": {"grid": [0, 40, 700]}, "sigma": {"grid": [1, 20, 700]}}
    results = isoflow.run(
        {
            "description": "</script><h2>injected</h2>",
            "system": "lorenz",
            "time": {"end": 1, "outputs": 3},
            "ensemble": {"values": values},
            "methods": [{"name": name}],
            "save": [],
        }
    )
    dom = rendered(results)
    assert "Final values over rho and sigma" in sections(dom)
    assert "injected" not in sections(dom)
    assert "<img" not in dom
    assert "&lt;img src=x onerror=alert(1)&gt;" in dom
