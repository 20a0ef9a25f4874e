"""The benchmark's systems for the rivals, over any maths library `m` with sin, cos and sqrt."""

from collections.abc import Callable
from typing import Any

Equations = Callable[[Any, Any, Any], list[Any]]


def kepler(x: Any, _: Any, m: Any) -> list[Any]:
    squared = x[0] * x[0] + x[1] * x[1]
    pull = -(squared**-1.5) if m.__name__ == "heyoka" else -1 / (squared * m.sqrt(squared))
    return [x[2], x[3], pull * x[0], pull * x[1]]


def kepler_energy(x: Any, m: Any) -> Any:
    return (x[2] ** 2 + x[3] ** 2) / 2 - 1 / m.sqrt(x[0] ** 2 + x[1] ** 2)


def pendulum(x: Any, _: Any, m: Any) -> list[Any]:
    sine, cosine = m.sin(x[0] - x[1]), m.cos(x[0] - x[1])
    mass = 2 - cosine * cosine
    first, second = (x[2] - cosine * x[3]) / mass, (2 * x[3] - cosine * x[2]) / mass
    coupling = sine * first * second
    return [first, second, -x[0] - coupling, coupling - x[1]]


def pendulum_energy(x: Any, m: Any) -> Any:
    cosine = m.cos(x[0] - x[1])
    kinetic = (x[2] ** 2 + 2 * x[3] ** 2 - 2 * cosine * x[2] * x[3]) / (2 * (2 - cosine**2))
    return kinetic + (x[0] ** 2 + x[1] ** 2) / 2


def lorenz(x: Any, rho: Any, _: Any) -> list[Any]:
    return [10 * (x[1] - x[0]), x[0] * (rho - x[2]) - x[1], x[0] * x[1] - 8 / 3 * x[2]]


EQUATIONS: dict[str, Equations] = {"kepler": kepler, "pendulum": pendulum, "lorenz": lorenz}
ENERGIES = {"kepler": kepler_energy, "pendulum": pendulum_energy}
