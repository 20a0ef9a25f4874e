"""What a likelihood and its gradient cost on one core, against outputs, diffrax and CasADi."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import casadi
import isoflow
import numpy as np
from calls import best_seconds
from experiments import ROOT, markdown_table
from one_core import diffrax, jax

ERROR = 1e-6  # of a gradient, relative to its length, in the median over members
SIGMA = 0.25


@dataclass
class Study:
    """The first variables are observed, lognormally. Each member has its own unknowns."""

    name: str
    variables: list[str]
    parameters: list[str]
    rates: list[str]
    unknowns: dict[str, float]  # parameters, and starts
    starts: list[float]
    times: Any
    observed: Any  # subjects × times × columns

    def values(self, members: int) -> Any:
        spread = np.random.default_rng(0).lognormal(0, 0.1, (members, len(self.unknowns)))
        return spread * list(self.unknowns.values())

    def rates_of(self, y: Any, unknowns: Any) -> list[Any]:
        names = {name: unknowns[i] for i, name in enumerate(self.unknowns)}
        names |= {name: y[i] for i, name in enumerate(self.variables)}
        return [eval(rate, {}, names) for rate in self.rates]

    def start_of(self, unknowns: Any) -> list[Any]:
        names = {name: unknowns[i] for i, name in enumerate(self.unknowns)}
        return [
            names.get(name, start) for name, start in zip(self.variables, self.starts, strict=True)
        ]

    def data_of(self, members: int) -> Any:
        return self.observed[np.arange(members) % len(self.observed)]


def studies() -> list[Study]:
    pelts = np.loadtxt(ROOT / "data/lynx_hare.csv", delimiter=",", skiprows=3, usecols=(2, 1))
    hours = np.array([0.25, 0.5, 1, 2, 4, 6, 8, 12, 18, 24])
    curve = 50 * (np.exp(-0.2 * hours) - np.exp(-1.5 * hours)) + 5
    samples = curve[:, None] * np.random.default_rng(1).lognormal(0, SIGMA, (1000, 10, 1))
    return [
        Study("Lotka–Volterra", ["H", "L"], ["a", "b", "c", "d"], ["(a - b*L)*H", "(d*H - c)*L"],
              {"a": 0.54, "b": 0.027, "c": 0.8, "d": 0.024, "H": 34, "L": 5.9},
              [0, 0], np.arange(21.0), pelts[None]),
        Study("two compartments", ["central", "tissue", "gut"], ["ka", "ke", "k12", "k21"],
              ["ka*gut - (ke + k12)*central + k21*tissue", "k12*central - k21*tissue", "-ka*gut"],
              {"ka": 1.2, "ke": 0.15, "k12": 0.3, "k21": 0.2}, [0, 0, 100], hours, samples),
    ]  # fmt: skip


def ours(study: Study, members: int, wanted: str, tolerance: float) -> Callable[[], Any]:
    subjects, times, columns = study.observed.shape
    system = {"variables": study.variables, "equations": study.rates}
    system["parameters"] = dict.fromkeys(study.parameters, 1)  # type: ignore[assignment]
    experiment: dict[str, Any] = {
        "system": system | {"sensitivities": list(study.unknowns) if wanted == "gradient" else []},
        "time": {"end": study.times[-1], "outputs": study.times if wanted == "outputs" else 2},
        "ensemble": {"values": dict(zip(study.variables, study.starts, strict=True))},
        "methods": [{"stepper": "auto", "tolerance": tolerance}],
        "save": ["trajectories" if wanted == "outputs" else "quantities"],
    }
    values = dict(zip(study.unknowns, study.values(members).T, strict=True))
    if wanted != "outputs":
        names = study.variables[:columns]
        table = {f"seen_{name}": study.observed[..., i].ravel() for i, name in enumerate(names)}
        table |= {"at": np.tile(study.times, subjects), "ID": np.arange(subjects).repeat(times)}
        observed = {f"seen_{name}": {"lognormal": [f"log({name})", SIGMA]} for name in names}
        experiment["data"] = {"columns": table, "time": "at", "by": "ID", "observed": observed}
        values["ID"] = np.arange(members) % subjects * 1.0
    solver = isoflow.Solver(experiment, "cpu", 1)
    return lambda: solver(values).gradient if wanted == "gradient" else solver(values)


def by_diffrax(
    study: Study, members: int, stepper: Any, is_forward: bool, tolerance: float
) -> Callable[[], Any]:
    def log_likelihood(unknowns: Any, data: Any) -> Any:
        path = diffrax.diffeqsolve(
            diffrax.ODETerm(lambda t, y, _: jax.numpy.array(study.rates_of(y, unknowns))),
            stepper(), 0, study.times[-1], None, jax.numpy.array(study.start_of(unknowns), float),
            saveat=diffrax.SaveAt(ts=study.times),
            stepsize_controller=diffrax.PIDController(tolerance, tolerance),
            adjoint=diffrax.ForwardMode() if is_forward else diffrax.RecursiveCheckpointAdjoint(),
        ).ys  # fmt: skip
        return -0.5 * ((jax.numpy.log(path[:, : data.shape[1]] / data) / SIGMA) ** 2).sum()

    batch = jax.jit(jax.vmap((jax.jacfwd if is_forward else jax.grad)(log_likelihood)))
    return lambda: np.asarray(batch(study.values(members), study.data_of(members)))


def by_casadi(study: Study, members: int, tolerance: float) -> Callable[[], Any]:
    """Adams's methods with forward sensitivities, which are its fastest here."""
    y, p = casadi.SX.sym("y", len(study.variables)), casadi.SX.sym("p", len(study.unknowns))
    options = {"abstol": tolerance, "reltol": tolerance, "linear_multistep_method": "adams"}
    options |= {"nonlinear_solver_iteration": "functional", "ad_weight": 0, "ad_weight_sp": 0}
    problem = {"x": y, "p": p, "ode": casadi.vertcat(*study.rates_of(y, p))}
    flow = casadi.integrator("flow", "cvodes", problem, 0, study.times, options)
    unknowns, data = (
        casadi.MX.sym("unknowns", p.shape[0]),
        casadi.MX.sym("data", *study.observed[0].T.shape),
    )
    path = flow(x0=casadi.vertcat(*study.start_of(unknowns)), p=unknowns)["xf"]
    value = -0.5 * casadi.sumsqr(casadi.log(path[: data.shape[0], :] / data) / SIGMA)
    gradient = casadi.jtimes(value, unknowns, casadi.DM.eye(p.shape[0])).T
    batch = casadi.Function("gradient", [unknowns, data], [gradient]).map(members)
    inputs = casadi.DM(study.values(members).T), casadi.DM(np.vstack(study.data_of(members)).T)
    return lambda: np.array(batch(*inputs)).T


def tolerance_for(make: Callable[[float], Callable[[], Any]], truth: Any) -> float:
    def error(tolerance: float) -> float:
        gaps = np.linalg.norm(make(tolerance)() - truth, axis=1) / np.linalg.norm(truth, axis=1)
        return float(np.median(gaps))

    return float(next(t for t in np.geomspace(1e-4, 1e-12, 17) if error(t) <= ERROR))


def main() -> None:
    costs, rivals = [], []
    for study in studies():
        truth = ours(study, 256, "gradient", 1e-13)()
        makers: dict[str, Callable[[float], Callable[[], Any]]] = {
            "isoflow": partial(ours, study, 256, "gradient"),
            "CasADi": partial(by_casadi, study, 256),
            "Tsit5, forward": partial(by_diffrax, study, 256, diffrax.Tsit5, True),
            "Tsit5, reverse": partial(by_diffrax, study, 256, diffrax.Tsit5, False),
        }
        tolerances = {name: tolerance_for(make, truth) for name, make in makers.items()}
        calls = {name: makers[name](tolerance) for name, tolerance in tolerances.items()}
        best = best_seconds(calls, 7, 1)
        own, theirs = best.pop("isoflow"), best.pop("CasADi")
        rivals.append(
            [
                study.name,
                f"{1e3 * own:.2f}",
                f"{min(best.values()) / own:.0f}",
                f"{theirs / own:.0f}",
            ]
        )
        kinds = ("outputs", "likelihood", "gradient")
        best = best_seconds({k: ours(study, 4000, k, tolerances["isoflow"]) for k in kinds}, 25, 2)
        ratios = best["likelihood"] / best["outputs"], best["gradient"] / best["likelihood"]
        costs.append([study.name, str(len(study.unknowns)), *(f"{ratio:.2f}" for ratio in ratios)])
    print(
        markdown_table(
            [["model", "unknowns", "likelihood over outputs", "gradient over likelihood"], *costs]
        )
    )
    print(
        markdown_table(
            [
                ["256 gradients", "isoflow, ms", "diffrax over isoflow", "CasADi over isoflow"],
                *rivals,
            ]
        )
    )


if __name__ == "__main__":
    main()
