from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._native import Request

class InputError(ValueError): ...

version: str
is_for_gpu: bool
status_names: list[str]

def gpu_obstacle() -> str: ...
def run(
    request: Request,
    installation: str,
    log: Callable[[bool, bytes], None],
    progress: Callable[[bool, int, int], None],
    /,
) -> dict[str, Any]: ...
def describe(text: str, folder: str, /) -> dict[str, Any]: ...

class Plan:
    def __init__(
        self,
        text: str,
        folder: str,
        names: list[list[str]],
        sample: dict[str, NDArray[np.float64]],
        /,
    ) -> None: ...
    def facts(self) -> dict[str, Any]: ...
    def solve(
        self,
        values: list[Any],
        members: int,
        seed: int,
        threads: int,
        results: list[Any],
        supervision: tuple[Any, ...] | None,
        /,
    ) -> tuple[bytes, bool, NDArray[np.uint8] | None] | None: ...
    def summary(self, counts: bytes, /) -> str: ...
    def warnings(self, counts: bytes, /) -> list[str]: ...
