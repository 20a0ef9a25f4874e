from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

class InputError(ValueError): ...

version: str
is_for_gpu: bool

def gpu_obstacle() -> str: ...
def run(
    text: str,
    file: str,
    out: str,
    policy: int,
    threads: int,
    statistics: bool,
    installation: str,
    arrays: dict[str, NDArray[np.float64]],
    log: Callable[[bool, bytes], None],
    progress: Callable[[bool, int, int], None],
    /,
) -> dict[str, Any]: ...
