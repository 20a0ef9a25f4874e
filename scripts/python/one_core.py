"""JAX and diffrax, in double precision and on one core."""

import os

os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})

import diffrax  # noqa: E402
import jax  # noqa: E402

jax.config.update("jax_enable_x64", True)
__all__ = ["diffrax", "jax"]
