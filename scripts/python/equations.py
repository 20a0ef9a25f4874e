"""The workloads' equations for the rivals, factored by hand. Each takes the time, the state, the
first parameter and a maths library."""

from collections.abc import Callable
from typing import Any

Equations = Callable[[Any, Any, Any, Any], list[Any]]


def total(terms: list[Any], m: Any) -> Any:
    """heyoka has its own operation for a long sum."""
    return m.sum(terms) if m.__name__ == "heyoka" else sum(terms)


def inverse_cube(x: Any, y: Any, m: Any) -> Any:
    squared = x**2 + y**2
    return squared**-1.5 if m.__name__ == "heyoka" else 1 / (squared * m.sqrt(squared))


def kepler(t: Any, x: Any, _: Any, m: Any) -> list[Any]:
    pull = -inverse_cube(x[0], x[1], m)
    return [x[2], x[3], pull * x[0], pull * x[1]]


def kepler_energy(x: Any, m: Any) -> Any:
    return (x[2] ** 2 + x[3] ** 2) / 2 - 1 / m.sqrt(x[0] ** 2 + x[1] ** 2)


def pendulum(t: Any, x: Any, _: Any, m: Any) -> list[Any]:
    sine, cosine = m.sin(x[0] - x[1]), m.cos(x[0] - x[1])
    mass = 2 - cosine**2
    first, second = (x[2] - cosine * x[3]) / mass, (2 * x[3] - cosine * x[2]) / mass
    coupling = sine * first * second
    return [first, second, -x[0] - coupling, coupling - x[1]]


def pendulum_energy(x: Any, m: Any) -> Any:
    cosine = m.cos(x[0] - x[1])
    kinetic = (x[2] ** 2 + 2 * x[3] ** 2 - 2 * cosine * x[2] * x[3]) / (2 * (2 - cosine**2))
    return kinetic + (x[0] ** 2 + x[1] ** 2) / 2


def lorenz(t: Any, x: Any, rho: Any, m: Any) -> list[Any]:
    return [10 * (x[1] - x[0]), x[0] * (rho - x[2]) - x[1], x[0] * x[1] - 8 / 3 * x[2]]


def henon_heiles(t: Any, x: Any, _: Any, m: Any) -> list[Any]:
    return [x[2], x[3], -x[0] - 2 * (x[0] * x[1]), x[1] ** 2 - x[0] ** 2 - x[1]]


def three_body(t: Any, state: Any, _: Any, m: Any) -> list[Any]:
    mu = 0.01215
    x, y, px, py = state
    near, far = (1 - mu) * inverse_cube(x + mu, y, m), mu * inverse_cube(x + (mu - 1), y, m)
    return [px + y, py - x, py - near * (x + mu) - far * (x + (mu - 1)), -px - (near + far) * y]


def duffing(t: Any, x: Any, force: Any, m: Any) -> list[Any]:
    return [x[1], x[0] - 0.3 * x[1] - x[0] ** 2 * x[0] + force * m.cos(1.2 * t)]


def hodgkin_huxley(t: Any, state: Any, current: Any, m: Any) -> list[Any]:
    volts, a, h, n = state
    u = 100 * volts
    sodium, potassium = 120 * (a**2 * a) * h * (u - 50), 36 * (n**2) ** 2 * (u + 77)
    return [
        0.01 * (current - sodium - potassium - 0.3 * (u + 54.387)),
        0.1 * (u + 40) / (1 - m.exp(-0.1 * (u + 40))) * (1 - a) - 4 * m.exp((u + 65) / -18) * a,
        0.07 * m.exp(-0.05 * (u + 65)) * (1 - h) - h / (1 + m.exp(-0.1 * (u + 35))),
        0.01 * (u + 55) / (1 - m.exp(-0.1 * (u + 55))) * (1 - n)
        - 0.125 * m.exp((u + 65) / -80) * n,
    ]


def lorenz96(t: Any, x: Any, _: Any, m: Any) -> list[Any]:
    return [(x[i - 31] - x[i - 2]) * x[i - 1] - x[i] + 8 for i in range(32)]


def pleiades(t: Any, x: Any, _: Any, m: Any) -> list[Any]:
    terms: list[list[Any]] = [[] for _ in range(14)]
    for i in range(7):
        for j in range(i):
            gap = x[j] - x[i], x[j + 7] - x[i + 7]
            strength = inverse_cube(gap[0], gap[1], m)
            for axis in (0, 1):
                pull = strength * gap[axis]
                terms[7 * axis + i].append((j + 1.0) * pull)
                terms[7 * axis + j].append(-(i + 1.0) * pull)
    return [*x[14:], *(total(parts, m) for parts in terms)]


EQUATIONS: dict[str, Equations] = {
    rates.__name__: rates
    for rates in (kepler, pendulum, lorenz, henon_heiles, three_body, duffing, hodgkin_huxley,
                  lorenz96, pleiades)
}  # fmt: skip
ENERGIES = {"kepler": kepler_energy, "pendulum": pendulum_energy}
