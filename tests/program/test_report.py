"""report.html, in a real browser."""

import re
import shutil
import subprocess

import pytest
from conftest import PROGRAM, ROOT, Results

BROWSER = shutil.which("chromium")
pytestmark = [
    pytest.mark.skipif(not BROWSER, reason="Chromium is not installed"),
    pytest.mark.skipif(b"chartjs" not in PROGRAM.read_bytes(), reason="built without Chart.js"),
]


def rendered(results, has_charts=True):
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
    assert int(charts[1]) == dom.count("<canvas")
    assert ("<canvas" in dom) == has_charts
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


def test_without_chart_js_the_tables_remain(isoflow):
    results = isoflow.run({"system": "lorenz", "time": {"end": 1}})
    page = results.folder / "report.html"
    page.write_text(re.sub(r"<script>.*?\n</script>", "", page.read_text(), count=1, flags=re.S))
    dom = rendered(results, has_charts=False)
    assert "built without Chart.js" in dom
    assert sections(dom) == {"Methods"}


def test_a_section_and_a_field(isoflow):
    assert "Events" in sections(rendered(isoflow.run(ROOT / "data/henon_heiles.json")))
    assert "The field" in sections(rendered(isoflow.run(ROOT / "data/kdv.json")))


def test_the_answer_comes_first(isoflow):
    def first_sections(name, *changes):
        results = isoflow.run(ROOT / f"data/{name}.json", *(f"--set={c}" for c in changes))
        return re.findall(r"<h2>(.*?)</h2>", rendered(results))

    sweep = first_sections("route_to_chaos", "ensemble.values.F.grid[2]=30")
    assert sweep[:2] == ["States at events against F", "Final values over F"]
    draws = first_sections("repeated_doses", "ensemble.size=100")
    assert draws[:4] == [
        "Summaries",
        "Event probabilities",
        "Final distributions",
        "Percentiles against time",
    ]


def test_results_of_the_released_format_are_drawn(isoflow):
    shutil.copytree(ROOT / "tests/fixtures/format1/finished", isoflow.folder / "out")
    isoflow.call("report", "out")
    assert "Sample orbits" in sections(rendered(Results(isoflow.folder / "out")))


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
