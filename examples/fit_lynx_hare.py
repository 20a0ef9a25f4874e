"""Fits Lotka and Volterra's model to the lynx and hare pelts, in three ways.

It needs SciPy, emcee, JAX and BlackJAX. All three work in the logarithms of the six unknowns.
"""

import json
from pathlib import Path

import isoflow
import numpy as np
from scipy.optimize import least_squares

DATA = Path(__file__).resolve().parents[1] / "data"
NAMES = ["birth", "predation", "death", "gain", "H", "L"]
GUESS = np.log([0.5, 0.025, 0.8, 0.025, 30, 4])
PELTS = np.loadtxt(DATA / "lynx_hare.csv", delimiter=",", skiprows=3, usecols=(2, 1))


def solver_for(save, outputs=2, sensitivities=NAMES):
    experiment = json.loads((DATA / "lynx_hare.json").read_text())
    experiment["system"]["sensitivities"] = sensitivities
    experiment["data"]["file"] = DATA / "lynx_hare.csv"
    experiment["time"]["outputs"] = outputs
    methods = [{"stepper": "auto", "tolerance": 1e-9}]
    return isoflow.Solver(experiment | {"ensemble": {}, "methods": methods, "save": save})


def values_of(logs):
    return dict(zip(NAMES, np.exp(logs).T, strict=True))


def by_least_squares():
    solver = solver_for(["trajectories", "trajectory_sensitivities"], outputs=21)

    def residuals(logs):
        return np.log(solver(values_of(logs)).trajectories[0] / PELTS).ravel()

    def jacobian(logs):
        result = solver(values_of(logs))
        slopes = result.trajectory_sensitivities[0] / result.trajectories[0][..., None]
        return slopes.reshape(-1, 6) * np.exp(logs)

    return least_squares(residuals, GUESS, jacobian, xtol=1e-12, ftol=1e-12).x


def by_emcee(start):
    import emcee

    solver = solver_for(["quantities"], sensitivities=[])
    sampler = emcee.EnsembleSampler(
        64, 6, lambda walkers: solver(values_of(walkers))["log_likelihood"], vectorize=True
    )
    chance = np.random.RandomState(1)
    first = emcee.State(start + 0.01 * chance.randn(64, 6), random_state=chance.get_state())
    sampler.run_mcmc(first, 2000)
    return sampler.get_chain(discard=500, flat=True)


def by_nuts(start):
    import blackjax
    import jax

    jax.config.update("jax_enable_x64", True)
    model = isoflow.jax.function(solver_for(["quantities"]))

    def log_density(logs):
        return model(dict(zip(NAMES, jax.numpy.exp(logs), strict=True)))["log_likelihood"]

    warm_up = blackjax.window_adaptation(
        blackjax.nuts, log_density, is_mass_matrix_diagonal=False, initial_step_size=0.01
    )
    (state, settings), _ = warm_up.run(jax.random.key(1), start, 200)
    step = blackjax.nuts(log_density, **settings).step

    def advance(state, key):
        state, _ = step(key, state)
        return state, state.position

    return np.array(jax.lax.scan(advance, state, jax.random.split(jax.random.key(2), 500))[1])


if __name__ == "__main__":
    best = by_least_squares()
    print("least squares", *(f"{name} {value:.4g}" for name, value in values_of(best).items()))
    for title, sample in (("emcee", by_emcee), ("NUTS", by_nuts)):
        draws = values_of(sample(best))
        print(title, *(f"{name} {v.mean():.3g} ± {v.std():.2g}" for name, v in draws.items()))
