"""Writes docs/images/<name>.png: the figures of a report that answer its experiment's question."""

import json
import os
import subprocess
import sys
import time

from experiments import ROOT, Results

# The places of the figures to keep, and the picture's size.
FIGURES = {
    "firing_rate": ([0], "640,380"),
    "repeated_doses": ([0, 1, 2, 4], "900,720"),
    "route_to_chaos": ([0], "900,680"),
    "frequency_response": ([0], "640,380"),
    "conjunction": ([0, 1], "900,380"),
    "pericentres": ([0, 1], "900,380"),
    "epidemic": ([1, 4], "900,380"),
    "first_flip": ([0], "900,680"),
    "where_is_chaos": ([0], "900,680"),
    "rates_that_matter": ([0, 1], "900,380"),
    "synchrony": ([0], "640,380"),
    "kramers": ([0, 1], "900,380"),
    "thermal_spin": ([0, 1], "900,380"),
    "mackey_glass": ([0], "900,680"),
    "lynx_hare": ([0, 1], "900,380"),
}
ONLY_THESE = """<script>
const all = [...document.querySelectorAll('figure')];
const box = document.createElement('div');
box.className = 'figures';
box.append(...%s.map((place) => all[place]));
document.body.replaceChildren(box);
Object.values(Chart.instances).forEach((chart) => chart.canvas.isConnected && chart.resize());
</script></body>"""


def draw(name: str) -> None:
    started = time.monotonic()
    folder = Results(
        ROOT / f"data/{name}.json", ROOT / "results" / name, os.cpu_count() or 1
    ).folder
    print(f"{name}: {time.monotonic() - started:.0f} s", flush=True)
    places, size = FIGURES[name]
    before, _, after = (folder / "report.html").read_text().rpartition("</body>")
    page = folder.with_suffix(".html")
    page.write_text(before + ONLY_THESE % json.dumps(places) + after)
    options = [
        "--headless",
        "--no-sandbox",
        "--disable-gpu",
        "--disable-background-networking",
        "--hide-scrollbars",
    ]
    options += [
        "--host-resolver-rules=MAP * ~NOTFOUND",
        "--virtual-time-budget=5000",
        f"--window-size={size}",
    ]
    command = ["chromium", *options, f"--screenshot={ROOT}/docs/images/{name}.png", page.as_uri()]
    subprocess.run(command, capture_output=True, check=True)


if __name__ == "__main__":
    for entry in sys.argv[1:] or FIGURES:
        draw(entry)
