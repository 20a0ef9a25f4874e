"""Typed-in systems: formulas on lanes, symmetries, units and the cache of kernels."""

import os
import signal
import subprocess
import time

import numpy as np
import pytest
from conftest import PROGRAM
from scipy import linalg, special

KEPLER = {
    "coordinates": ["q1", "q2"],
    "momenta": ["p1", "p2"],
    "parameters": {"mu": 1},
    "hamiltonian": "(p1^2 + p2^2)/2 - mu/sqrt(q1^2 + q2^2)",
    "invariants": {"L": "q1*p2 - q2*p1"},
}
PERIHELION = {"q1": 0.2, "q2": 0, "p1": 0, "p2": 3}


def typed(system, values, end, **more):
    return {"system": system, "time": {"end": end}, "ensemble": {"values": values}, **more}


def test_typed_kepler_agrees_with_the_built_in_and_check_finds_its_symmetry(isoflow):
    methods = [{"tolerance": 1e-12, "projection": "linear"}]
    experiment = typed(KEPLER, PERIHELION, 50, methods=methods)
    plan = isoflow.call("check", isoflow.write(experiment)).stdout
    assert "H is homogeneous of degree 2 under weights (-2, -2, 1, 1)" in plan
    own = isoflow.run(experiment)
    assert "compiling" not in own.process.stderr
    built_in = isoflow.run({**experiment, "system": "kepler"})
    np.testing.assert_allclose(own.array("final"), built_in.array("final"), atol=1e-10)
    assert own.methods["default"]["invariants"]["H"]["max_error"] < 5e-15


def test_typed_pendulum_agrees_with_the_built_in_through_a_users_map(isoflow):
    system = {
        "coordinates": ["q1", "q2"],
        "momenta": ["p1", "p2"],
        "define": {"mass": "2 - c^2", "c": "cos(q1 - q2)"},
        "hamiltonian": "(p1^2 + 2*p2^2 - 2*c*p1*p2)/(2*mass) + (q1^2 + q2^2)/2",
        "invariants": {
            "H": {
                "map": {"a": "q1", "b": "q2", "u": "p1/2", "w": "(2*p2 - c*p1)/(2*sqrt(mass))"},
                "inverse": ["a", "b", "2*u", "w*sqrt(2 - cos(a - b)^2) + cos(a - b)*u"],
            }
        },
    }
    start = {"q1": 0.1, "q2": -0.05, "p1": 1.5, "p2": -1.2}
    experiment = typed(system, start, 20, methods=[{"projection": "conjugate"}])
    own = isoflow.run(experiment)
    built_in = isoflow.run({**experiment, "system": "pendulum_torsion"})
    np.testing.assert_allclose(own.array("final"), built_in.array("final"), atol=1e-9)
    assert own.methods["default"]["invariants"]["H"]["max_error"] < 1e-14
    assert own.methods["default"]["fallbacks"] == 0


@pytest.mark.parametrize("projection", ["none", "auto", "linear", "nonlinear"])
def test_an_orbit_in_si_units_is_as_accurate_as_its_scaled_twin(isoflow, projection):
    def error(length, mu):
        speed = (mu / length) ** 0.5
        units = np.array([length, length, speed, speed])
        start = np.array(list(PERIHELION.values()))
        values = {**dict(zip(PERIHELION, start * units, strict=True)), "mu": mu}
        method = {"rtol": 1e-9, "atol": list(1e-9 * units), "projection": projection}
        results = isoflow.run(typed(KEPLER, values, 20 * np.pi * length / speed, methods=[method]))
        return abs(results.array("final")[0] / units - start).max()

    assert error(1.5e11, 1.327e20) < 2 * error(1, 1)


def test_a_damped_energy_follows_its_law_on_any_time_scale(isoflow):
    system = {
        "variables": ["x", "v"],
        "parameters": {"w": 1},
        "equations": {"x": "w*(v - x/10)", "v": "-w*(x + v/10)"},
        "invariants": {"E": {"value": "x^2 + v^2", "target": "initial*exp(-w*t/5)"}},
    }
    for rate in (1, 1e19):
        results = isoflow.run(typed(system, {"x": 1, "v": 0, "w": rate}, 10 / rate))
        assert "warning" not in results.process.stderr
        assert results.methods["default"]["invariants"]["E"]["max_error"] < 1e-15
        expected = np.exp(-1) * np.array([np.cos(10), -np.sin(10)])
        np.testing.assert_allclose(results.array("final")[0], expected, atol=2e-9)


def test_every_function_on_lanes_under_any_names(isoflow):
    functions = {name: getattr(np, name) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")}
    functions |= {f"a{name}": getattr(np, f"arc{name}") for name in functions}
    functions |= {name: getattr(np, name) for name in ("exp", "log", "log10", "sqrt", "cbrt")}
    functions |= {"abs": abs, "sign": np.sign, "erf": special.erf}
    formulas = {f"{name}(θ)": function for name, function in functions.items()}
    formulas |= {
        "atan2(θ, lambda) + pow(gamma, θ)": lambda x: np.arctan2(x, -2) + 3**x,
        "min(θ, E) - max(θ, e, -1)": lambda x: np.minimum(x, 0.5) - np.maximum(x, 0.25),
        "if(θ > 0, log(θ), double) + (θ <= 1)": lambda x: np.where(x > 0, np.log(x), 7) + (x <= 1),
        "-θ^2 + 2^3^2 + 1/2": lambda x: -(x**2) + 512.5,
    }
    names = {f'f{i} "a", <b>': formula for i, formula in enumerate(formulas)}
    system = {
        "variables": ["θ"],
        "parameters": {"lambda": -2, "gamma": 3, "E": 0.5, "e": 0.25, "double": 7},
        "equations": {"θ": "0"},
        "observables": names,
        "invariants": {"not*/\\ conserved": "t + θ"},
    }
    results = isoflow.run(typed(system, {"θ": {"grid": [-1.45, 2.5, 40]}}, 1))
    assert "do not conserve invariant not*/\\ conserved" in results.process.stderr
    assert results.methods["default"]["invariants"]["not*/\\ conserved"]["released"] == 40
    means = results.table("statistics").query("t == 1").set_index("quantity")["mean"]
    with np.errstate(all="ignore"):
        for name, formula in names.items():
            expected = np.nanmean(formulas[formula](np.linspace(-1.45, 2.5, 40)))
            assert means[name] == pytest.approx(expected, rel=1e-12), formula


def test_a_hundred_variables(isoflow):
    n = 50
    coordinates, momenta = [f"q{i}" for i in range(n)], [f"p{i}" for i in range(n)]
    energy = " + ".join(f"p{i}^2/2 + (q{i} - q{(i + 1) % n})^2/2" for i in range(n))
    system = {"coordinates": coordinates, "momenta": momenta, "hamiltonian": energy}
    start = np.random.default_rng(2).normal(size=2 * n)
    values = dict(zip(coordinates + momenta, start, strict=True))
    results = isoflow.run(typed(system, values, 5, methods=[{"tolerance": 1e-11}]))
    ring = np.roll(np.eye(n), 1, 0) + np.roll(np.eye(n), -1, 0) - 2 * np.eye(n)
    matrix = np.block([[0 * ring, np.eye(n)], [ring, 0 * ring]])
    np.testing.assert_allclose(
        results.array("final")[0], linalg.expm(5 * matrix) @ start, atol=1e-9
    )


def test_splitting_finds_the_positions_among_plain_equations(isoflow):
    system = {
        "variables": ["x", "vx", "y", "vy"],
        "equations": {"x": "vx", "vx": "-x", "y": "vy", "vy": "cos(t)"},
        "step_density": "x*vx",
    }
    methods = [{"stepper": "suzuki8_adaptive", "step": 0.1}]
    results = isoflow.run(typed(system, {"x": 1, "vx": 0, "y": 0, "vy": 0}, 3, methods=methods))
    expected = [np.cos(3), -np.sin(3), 1 - np.cos(3), np.sin(3)]
    np.testing.assert_allclose(results.array("final")[0], expected, atol=1e-11)


def test_the_cache_survives_kills_races_and_damage(isoflow):
    cache = isoflow.folder / "a cache; $(with) 'odd' text"
    environment = {**os.environ, "ISOFLOW_CACHE": str(cache)}
    system = {"variables": ["amount"], "parameters": {"k": 1}, "equations": {"amount": "-k*amount"}}
    path = isoflow.write(typed(system, {"amount": 1}, 1))

    def start(folder):
        command = [PROGRAM, "run", path, "-o", isoflow.folder / folder]
        return subprocess.Popen(
            command, env=environment, stderr=subprocess.PIPE, text=True, start_new_session=True
        )

    killed = start("killed")
    assert "compiling" in killed.stderr.readline()
    time.sleep(0.5)
    os.killpg(killed.pid, signal.SIGKILL)
    killed.communicate()

    racers = [start(f"race{i}") for i in range(3)]
    messages = [racer.communicate()[1] for racer in racers]
    assert [racer.returncode for racer in racers] == [0, 0, 0]
    assert sum("compiling" in message for message in messages) == 1
    (source,) = cache.glob("*.cpp")
    assert "amount" not in source.read_text()

    changes = ["system.parameters.k=2", "ensemble.size=9", "methods.0.tolerance=1e-12"]
    changed = isoflow.run(path, *[f"--set={change}" for change in changes], env=environment)
    assert "compiling" not in changed.process.stderr
    assert changed.array("final")[8, 0] == pytest.approx(np.exp(-2), abs=1e-11)

    (library,) = cache.glob("*.so")
    library.write_bytes(library.read_bytes()[:5000])
    mended = isoflow.run(path, env=environment)
    assert mended.array("final")[0, 0] == pytest.approx(np.exp(-1))
