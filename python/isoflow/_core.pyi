from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._native import Request

class InputError(ValueError): ...

version: str
status_names: list[str]
formula_functions: dict[str, int]

def function_value(name: str, arguments: list[float], /) -> float: ...
def install_at(folder: str, /) -> None: ...
def choose_device(name: str, /) -> tuple[bool, str]: ...
def run(
    request: Request,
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
        on_gpu: bool,
        steps: int,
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
        results_on_gpu: bool,
        most_steps: int,
        supervision: tuple[Any, ...] | None,
        /,
    ) -> tuple[bytes, bool, NDArray[np.uint8] | None] | None: ...
    def summary(self, counts: bytes, /) -> str: ...
    def warnings(self, counts: bytes, /) -> list[str]: ...

class GpuMemory:
    address: int

def gpu_ordinal() -> int: ...
def gpu_stream() -> int: ...
def allocate_on_gpu(size: int, /) -> GpuMemory: ...
def import_dlpack(capsule: Any, /) -> tuple[GpuMemory, list[int], list[int], int, int]: ...
def export_dlpack(
    owner: GpuMemory, address: int, shape: list[int], strides: list[int], code: int, bits: int, /
) -> Any: ...
def download(address: int, target: NDArray[np.uint8], /) -> None: ...
