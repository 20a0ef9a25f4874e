"""Tries an installed package on an equation with a closed form."""

import isoflow
import numpy as np

starts = np.linspace(0.1, 1.4, 50)
solution = isoflow.solve_ivp(
    lambda t, y: -np.tan(y), (0, 1), starts[:, None], rtol=1e-11, atol=1e-11
)
np.testing.assert_allclose(solution.y[:, 0, -1], np.arcsin(np.sin(starts) / np.e), atol=1e-9)
print(f"solve_ivp is right on {np.size(starts)} members")
