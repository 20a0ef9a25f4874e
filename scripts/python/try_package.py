"""try_package.py README DEVICE: tries an installed package on a closed form and on the README."""

import os
import re
import sys
import time
from pathlib import Path
from typing import Any

import isoflow
import numpy as np

readme, device = Path(sys.argv[1]), sys.argv[2]
os.environ["ISOFLOW_DEVICE"] = device

starts = np.linspace(0.1, 1.4, 50)
started = time.perf_counter()
solution = isoflow.solve_ivp(
    lambda t, y: -np.tan(y), (0, 1), starts[:, None], rtol=1e-11, atol=1e-11
)
seconds = time.perf_counter() - started
np.testing.assert_allclose(solution.y[:, 0, -1], np.arcsin(np.sin(starts) / np.e), atol=1e-9)
print(f"{device}: solve_ivp is right on {np.size(starts)} members, after {seconds:.1f} s")

example = re.findall(r"```python\n(.*?)```", readme.read_text(), re.DOTALL)[0]
if device == "gpu" and os.environ.get("ISOFLOW_GPU_RUNNER"):
    example = example.replace("1_000_000", "300")  # an interpreter is slow
names: dict[str, Any] = {"print": lambda *_: None}
exec(example, names)
final = names["solution"].y[:, :, -1]
# SciPy's DOP853 at 1e-13, for rho = 0 and 21.
np.testing.assert_allclose(
    final[[0, -1]], [[4.54e-05, 0.0, 0.0], [-6.45057915, -8.89521148, 14.64914587]], atol=1e-6
)
print(f"{device}: the README's example is right, with {len(final):,} members")
