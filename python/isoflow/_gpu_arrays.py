"""Arrays in a GPU's memory, which other libraries give and take through DLPack."""

import math
from collections.abc import Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _core
from ._core import InputError

CUDA = 2  # DLPack's number for it
KINDS = "iuf"  # in the order of DLPack's codes
TAKEN = ("f8", "f4", "i8", "i4")


def is_on_gpu(value: Any) -> bool:
    return (
        type(value) is not np.ndarray
        and hasattr(value, "__dlpack_device__")
        and value.__dlpack_device__()[0] == CUDA
    )


def layout_at(address: int, shape: Sequence[int], strides: Any, kind: Any) -> NDArray[Any]:
    """A NumPy array that works out views, and whose elements must never be read."""
    dtype = np.dtype(kind)
    facts = {"shape": tuple(shape), "typestr": dtype.str, "descr": dtype.descr, "strides": strides}
    interface = {**facts, "data": (address, False), "version": 3}
    if 0 in shape or dtype.itemsize == 0:
        return np.empty(shape, dtype)
    return np.asarray(SimpleNamespace(__array_interface__=interface))


def as_view_index(index: Any) -> Any:
    """NumPy would copy for anything but these."""
    if isinstance(index, list) and index and all(type(i) is int and i >= 0 for i in index):
        step = index[1] - index[0] if len(index) > 1 else 1
        if step > 0 and index == list(range(index[0], index[-1] + 1, step)):
            return slice(index[0], index[-1] + 1, step)
    is_whole = isinstance(index, int | np.integer) and not isinstance(index, bool)
    if is_whole or index is None or index is ... or isinstance(index, slice):
        return index
    raise IndexError("an array on the GPU takes slices; for more, hand it to from_dlpack")


class GpuArray:
    """A result that has stayed on the GPU. Slices and fields of it do too. Hand it to the
    `from_dlpack` of CuPy, JAX or PyTorch, or copy it to the host with `np.asarray`."""

    def __init__(self, memory: _core.GpuMemory, layout: NDArray[Any]) -> None:
        self._memory, self._address = memory, layout.__array_interface__["data"][0]
        self._facts = (layout.shape, layout.strides, layout.dtype)

    @classmethod
    def empty(cls, shape: tuple[int, ...], dtype: np.dtype[Any]) -> "GpuArray":
        memory = _core.allocate_on_gpu(math.prod(shape) * dtype.itemsize)
        return cls(memory, layout_at(memory.address, shape, None, dtype))

    @classmethod
    def of(cls, value: Any, name: str) -> "GpuArray":
        """The producer makes our stream wait for its own."""
        card, ours = value.__dlpack_device__()[1], _core.gpu_ordinal()
        if card != ours:
            raise InputError(
                f"{name}: it is on GPU {card}, and isoflow runs on GPU {ours}; "
                "move it, or choose the card with CUDA_VISIBLE_DEVICES"
            )
        try:
            capsule = value.__dlpack__(stream=_core.gpu_stream())
            memory, shape, strides, code, bits = _core.import_dlpack(capsule)
        except (BufferError, RuntimeError, TypeError) as error:
            raise InputError(f"{name}: it cannot be taken through DLPack ({error})") from None
        kind = f"{KINDS[code] if code < len(KINDS) else '?'}{bits // 8}"
        if kind not in TAKEN:
            raise InputError(f"{name}: on the GPU it must hold floats or integers of 32 or 64 bits")
        in_bytes = tuple(stride * bits // 8 for stride in strides)
        return cls(memory, layout_at(memory.address, shape, in_bytes, kind))

    @property
    def layout(self) -> NDArray[Any]:
        """Made anew, so that no debugger that prints this object's fields reads it."""
        return layout_at(self._address, *self._facts)

    @property
    def shape(self) -> tuple[int, ...]:
        return self._facts[0]

    @property
    def dtype(self) -> np.dtype[Any]:
        return self._facts[2]

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, key: Any) -> "GpuArray":
        if not isinstance(key, str):
            key = tuple(map(as_view_index, key if isinstance(key, tuple) else (key,)))
            key += () if ... in key else (...,)  # or NumPy would read a single element
        return GpuArray(self._memory, self.layout[key])

    def view(self, dtype: Any) -> "GpuArray":
        return GpuArray(self._memory, self.layout.view(dtype))

    def broadcast_to(self, shape: tuple[int, ...]) -> "GpuArray":
        return GpuArray(self._memory, np.broadcast_to(self.layout, shape))

    def take(self, rows: Any, axis: int = 0) -> NDArray[Any]:
        """Those rows, on the host."""
        if axis != 0 or len(rows) > 256 or len(rows) == 0:
            return np.asarray(np.asarray(self).take(rows, axis))
        return np.stack([np.asarray(self[int(row)]) for row in rows])

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        if copy is False:
            raise ValueError("an array on the GPU cannot be read on the host without a copy")
        shape, strides, own = self._facts
        if 0 in shape or own.itemsize == 0:
            return np.empty(shape, dtype or own)
        reaches = [(length - 1) * stride for length, stride in zip(shape, strides, strict=True)]
        before = -sum(reach for reach in reaches if reach < 0)
        span = sum(map(abs, reaches)) + own.itemsize
        if shape and span > 65536 * math.prod(shape):  # a few elements, far apart
            return np.stack([np.asarray(self[i], dtype) for i in range(len(self))])
        raw = np.empty(span, np.uint8)
        _core.download(self._address - before, raw)
        return np.asarray(np.ndarray(shape, own, raw, before, strides), dtype, order="C")

    def __float__(self) -> float:
        return float(np.asarray(self))

    def __dlpack_device__(self) -> tuple[int, int]:
        return CUDA, _core.gpu_ordinal()

    def __dlpack__(
        self,
        *,
        stream: Any = None,
        max_version: Any = None,
        dl_device: Any = None,
        copy: Any = None,
    ) -> Any:
        """A call returns when its results are complete, so any stream may read them."""
        shape, strides, dtype = self._facts
        if copy or dl_device not in (None, self.__dlpack_device__()):
            raise BufferError("isoflow hands over its own memory; copy it with np.asarray")
        if dtype.names is not None:
            raise BufferError(f"DLPack has no records; take a field, such as [{dtype.names[0]!r}]")
        steps = [stride // dtype.itemsize for stride in strides]
        address = self._memory.address if 0 in shape else self._address
        code, bits = KINDS.index(dtype.kind), 8 * dtype.itemsize
        return _core.export_dlpack(self._memory, address, list(shape), steps, code, bits)

    def __reduce__(self) -> tuple[Any, ...]:
        """It is pickled as a NumPy array."""
        return np.asarray, (np.asarray(self),)

    def __repr__(self) -> str:
        return f"<isoflow array on the GPU, of shape {self.shape} and type {self.dtype}>"
