"""A solver as a function that PyTorch can differentiate and map."""

from collections.abc import Callable, Mapping
from typing import Any

import torch

from ._derivatives import Call, Differentiable
from ._solver import Solver

__all__ = ["function"]


class Solve(torch.autograd.Function):  # type: ignore[misc]
    """Its results are the outputs, and then perhaps their Jacobians."""

    @staticmethod
    def forward(call: Call, with_slopes: bool, *tensors: Any) -> Any:
        found = call([tensor.detach().cpu().numpy() for tensor in tensors], with_slopes)
        like = tensors[0] if tensors else torch.zeros((), dtype=torch.float64)
        return tuple(torch.from_numpy(array).to(like) for array in found)

    @staticmethod
    def setup_context(context: Any, inputs: Any, results: Any) -> None:
        context.call = inputs[0]
        slopes = results[len(context.call.outputs) :]
        context.set_materialize_grads(False)
        context.save_for_backward(*slopes)
        context.save_for_forward(*slopes)

    @staticmethod
    def backward(context: Any, *cotangents: Any) -> Any:
        call, slopes = context.call, context.saved_tensors
        if any(cotangent is not None for cotangent in cotangents[len(slopes) :]):
            raise RuntimeError("isoflow gives first derivatives only")
        used = [pair for pair in zip(slopes, cotangents, strict=False) if pair[1] is not None]
        gradients = [
            sum(call.pulled(*pair, name) for pair in used) if is_wanted and used else None
            for name, is_wanted in zip(call.names, context.needs_input_grad[2:], strict=True)
        ]
        return None, None, *gradients

    @staticmethod
    def jvp(context: Any, _call: None, _with_slopes: None, *tangents: Any) -> Any:
        call, slopes = context.call, context.saved_tensors
        moved = {name: t for name, t in zip(call.names, tangents, strict=True) if t is not None}
        unknown = [torch.full_like(own, torch.nan) for own in slopes]
        return (*(call.pushed(own, moved) for own in slopes), *unknown)

    @staticmethod
    def vmap(info: Any, axes: Any, call: Call, with_slopes: bool, *tensors: Any) -> Any:
        batched = [
            tensor.expand(info.batch_size, *tensor.shape)
            if axis is None
            else tensor.movedim(axis, 0)
            for tensor, axis in zip(tensors, axes[2:], strict=True)
        ]
        results = Solve.apply(call, with_slopes, *batched)
        return results, (0,) * len(results)


def function(solver: Solver) -> Callable[[Mapping[str, Any]], dict[str, Any]]:
    """It maps a dictionary of values to one with `final`, `trajectories` and each quantity, and is
    differentiable once in the names under `sensitivities`."""
    differentiable = Differentiable(solver)

    def solved(values: Mapping[str, Any]) -> dict[str, Any]:
        reals = [v for v in values.values() if torch.is_tensor(v) and v.is_floating_point()]
        like = (
            {"dtype": reals[0].dtype, "device": reals[0].device}
            if reals
            else {"dtype": torch.float64}
        )
        tensors = {name: torch.as_tensor(value, **like) for name, value in values.items()}
        call = differentiable.call_for({name: tuple(t.shape) for name, t in tensors.items()})
        for name in (name for name, tensor in tensors.items() if tensor.requires_grad):
            call.places_of(name)
        # Forward mode cannot be seen from here, so only no_grad spares the sensitivities.
        results = Solve.apply(call, bool(call.by) and torch.is_grad_enabled(), *tensors.values())
        return dict(zip(call.outputs, results, strict=False))

    return solved
