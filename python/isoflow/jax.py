"""A solver as a function that JAX can differentiate, compile and map."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax.custom_derivatives import SymbolicZero

from ._derivatives import Call, Differentiable
from ._solver import Solver

__all__ = ["function"]


def on_host(call: Call, arrays: Any, with_slopes: bool) -> Any:
    real = jnp.result_type(float)
    shapes = list(call.outputs.values())
    if with_slopes:
        shapes += [(*shape, len(call.by)) for shape in shapes]
    return jax.pure_callback(
        lambda *given: [array.astype(real) for array in call(given, with_slopes)],
        [jax.ShapeDtypeStruct(shape, real) for shape in shapes],
        *arrays,
        vmap_method="broadcast_all",
    )


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def solve(call: Call, arrays: Any) -> Any:
    return on_host(call, arrays, False)


@partial(solve.defjvp, symbolic_zeros=True)
def solve_with_tangents(call: Call, primals: Any, tangents: Any) -> Any:
    pairs = zip(call.names, tangents[0], strict=True)
    moved = {name: tangent for name, tangent in pairs if not isinstance(tangent, SymbolicZero)}
    for name in moved:
        call.places_of(name)
    found = on_host(call, primals[0], True)
    values, slopes = found[: len(call.outputs)], found[len(call.outputs) :]
    return values, [call.pushed(own, moved) for own in slopes]


def function(solver: Solver) -> Callable[[Mapping[str, Any]], dict[str, Any]]:
    """It maps a dictionary of values to one with `final`, `trajectories` and each quantity, and is
    differentiable once in the names under `sensitivities`."""
    differentiable = Differentiable(solver)

    def solved(values: Mapping[str, Any]) -> dict[str, Any]:
        arrays = {name: jnp.asarray(value, float) for name, value in values.items()}
        call = differentiable.call_for({name: array.shape for name, array in arrays.items()})
        return dict(zip(call.outputs, solve(call, list(arrays.values())), strict=True))

    return solved
