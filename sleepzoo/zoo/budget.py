"""Bounding what building a stranger's spec may allocate, by what its weights file holds.

Building makes parameters and runs each block on two epochs. Every torch call is watched: the size
of its result is estimated before it runs, and the memory that results hold is counted after.
"""

import math
import weakref
from collections.abc import Callable, Collection, Iterable, Iterator
from typing import Any

import numpy as np
from torch import Tensor, strided
from torch.overrides import TorchFunctionMode

from sleepzoo.core.errors import SleepzooError

_SPARE_VALUES = 2**26  # 256 MB, for the activations of the probe
_SPARE_TENSORS = 2_000
_SPARE_CALLS = 100_000


class Budget(TorchFunctionMode):
    """While it is entered, this thread's torch calls are refused once they outgrow `weights`."""

    def __init__(self, weights: Collection[Tensor]) -> None:
        super().__init__()
        self.values_left = _SPARE_VALUES + 3 * sum(tensor.numel() for tensor in weights)
        self.calls_left = _SPARE_CALLS + 200 * len(weights)
        self.max_tensors = _SPARE_TENSORS + 3 * len(weights)
        self.held: set[int] = set()

    def __torch_function__(
        self, func: Any, types: Any, args: Any = (), kwargs: dict[str, Any] | None = None
    ) -> Any:
        kwargs = kwargs or {}
        self.calls_left -= 1
        self._require(_estimate(getattr(func, "__name__", ""), args, kwargs))
        result = func(*args, **kwargs)
        for tensor in _tensors([result]):
            self._hold(tensor)
            if tensor.numel() > _stored_values(tensor):
                self._require(tensor.numel())  # an expanded view, which the next call would copy
        self._require(0)
        return result

    def _require(self, values: float) -> None:
        if values > self.values_left or len(self.held) > self.max_tensors or self.calls_left < 0:
            raise SleepzooError(
                "it would allocate far more than the weights file holds, so the weights do not "
                "fit the spec. Get a fresh copy."
            )

    def _hold(self, tensor: Tensor) -> None:
        """Charge for a tensor's memory until it is freed. Views share it."""
        storage, values = tensor.untyped_storage(), _stored_values(tensor)
        if id(storage) in self.held:
            return
        self.held.add(id(storage))
        self.values_left -= values
        weakref.finalize(storage, self._release, id(storage), values).atexit = False

    def _release(self, key: int, values: int) -> None:
        self.held.discard(key)
        self.values_left += values


def _stored_values(tensor: Tensor) -> int:
    return tensor.untyped_storage().nbytes() // tensor.element_size()


def _tensors(values: Iterable[Any]) -> Iterator[Tensor]:
    for value in values:
        if isinstance(value, list | tuple):
            yield from _tensors(value)
        elif isinstance(value, Tensor) and value.layout == strided and not value.is_nested:
            yield value


def _estimate(name: str, args: Any, kwargs: dict[str, Any]) -> float:
    """About how many values a call will make, if that can be far more than it is given."""
    try:
        return _ESTIMATES[name](*args, **kwargs) if name in _ESTIMATES else 0
    except (TypeError, ValueError, IndexError, AttributeError, ZeroDivisionError):
        return 0  # an unusual form of the call; its result is still counted


def _shaped(*shape: Any, size: Any = None, **_: Any) -> float:
    shape = shape if size is None else (size,)
    return math.prod(shape[0] if isinstance(shape[0], list | tuple) else shape)


def _range(start: float, end: float = 0, step: float = 1, **_: Any) -> float:
    return abs((end - start) / step)


def _broadcast(*args: Any, **_: Any) -> float:
    return math.prod(np.broadcast_shapes(*(tensor.shape for tensor in _tensors(args))))


def _product(left: Tensor, right: Tensor, **_: Any) -> float:
    batch = np.broadcast_shapes(left.shape[:-2], right.shape[:-2])
    return math.prod(batch) * left.shape[-2] * right.shape[-1]


def _convolution(x: Tensor, weight: Tensor, bias: Any = None, stride: Any = 1, *_: Any) -> float:
    return x.numel() / x.shape[1] * len(weight) / _shaped(stride)


def _recurrent(x: Tensor, state: Any, weights: list[Tensor], *_: Any) -> float:
    return x.numel() / x.shape[-1] * len(weights[0])


def _attention(query: Tensor, key: Tensor, *args: Any, need_weights: bool, **_: Any) -> float:
    heads = args[2]
    return need_weights * heads * query.shape[1] * len(query) * len(key)


def _indexed(x: Tensor, index: Any) -> float:
    parts = index if isinstance(index, tuple) else (index,)
    if any(part is None or part is ... for part in parts):
        return 0
    axes = [axis for axis, part in enumerate(parts) if isinstance(part, Tensor)]
    return bool(axes) * x.numel() * _broadcast(parts) / math.prod(x.shape[axis] for axis in axes)


def _spectra(x: Tensor, n_fft: int, hop_length: int | None = None, *_: Any, **__: Any) -> float:
    return x.numel() * n_fft / (hop_length or n_fft // 4)


def _resized(x: Tensor, size: Any, *_: Any, **__: Any) -> float:
    return x.shape[0] * x.shape[1] * _shaped(size)


_ESTIMATES: dict[str, Callable[..., float]] = {
    **dict.fromkeys(["empty", "zeros", "ones", "full", "rand", "randn"], _shaped),
    **dict.fromkeys(["add", "sub", "mul", "div", "where", "masked_fill"], _broadcast),
    **dict.fromkeys(["matmul", "bmm", "mm"], _product),
    **dict.fromkeys(["conv1d", "conv2d"], _convolution),
    **dict.fromkeys(["lstm", "gru"], _recurrent),
    **dict.fromkeys(["interpolate", "adaptive_avg_pool1d", "adaptive_max_pool1d"], _resized),
    **dict.fromkeys(["cat", "stack"], lambda parts, *_, **__: sum(x.numel() for x in parts)),
    **dict.fromkeys(["new_empty", "new_zeros", "new_ones"], lambda _, *a, **k: _shaped(*a, **k)),
    "arange": _range,
    "eye": lambda rows, columns=None, **_: rows * (columns or rows),
    "linear": lambda x, weight, *_, **__: x.numel() / x.shape[-1] * len(weight),
    "multi_head_attention_forward": _attention,
    "pad": lambda x, pad, *_, **__: x.numel() * (1 + sum(pad[:2]) / x.shape[-1]),
    "outer": lambda left, right: left.numel() * right.numel(),
    "repeat": lambda x, *times: x.numel() * _shaped(*times),
    "stft": _spectra,
    "__getitem__": _indexed,
}
