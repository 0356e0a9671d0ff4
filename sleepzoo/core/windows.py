"""Cutting a night into windows of epochs, so that a block's context is bounded."""

import torch
from torch import Tensor, nn

from sleepzoo.core.batch import Batch
from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.interfaces import Context

MAX_WINDOW = 1024


class Windows(nn.Module):
    """Lets a sequence model run over epochs: `cut`, run it, then `join`.

    Windows start every `stride` epochs from the night's first, and an epoch gets the mean of its
    outputs in the windows that hold it. In training they do not overlap, which costs less.
    With `causal`, epoch i has the one window that ends on it, and gets that window's mean output.
    Each token of an epoch is a sequence of its own.

    Args:
        size: Epochs in a window.
        stride: Epochs from one window to the next; by default half of `size`.
        causal: Look back only.
    """

    def __init__(self, size: int, stride: int | None = None, causal: bool = False) -> None:
        super().__init__()
        if not 1 <= size <= MAX_WINDOW:
            raise SleepzooError(f"window must be 1 to {MAX_WINDOW} epochs, not {size}.")
        if stride is not None and not 1 <= stride <= size:
            raise SleepzooError(f"stride must be 1 to {size}, the window, not {stride}.")
        if causal and stride not in (None, 1):
            raise SleepzooError("causal=true has a window for every epoch. Leave stride out.")
        self.size = size
        self.stride = 1 if causal else stride or max(1, size // 2)
        self.causal = causal

    @property
    def context(self) -> Context:
        """What the block that uses these windows declares."""
        return Context(self.size - 1, 0 if self.causal else self.size - 1)

    def cut(self, stream: Tensor, batch: Batch) -> tuple[Tensor, Tensor]:
        """Sequences `[n, size, features]`, zero where not valid, and that mask, `[n, size]`."""
        epochs, valid = self._members(batch)
        valid = valid[:, :, None].expand(-1, -1, stream.shape[2], -1)
        sequences = torch.where(valid[..., None], stream[:, epochs].transpose(2, 3), 0)
        return sequences.flatten(0, 2), valid.flatten(0, 2)

    def join(self, outputs: Tensor, batch: Batch) -> Tensor:
        """Outputs `[n, size, features]` for the sequences of `cut`, as a stream."""
        _, valid = self._members(batch)
        # [batch, windows, size, tokens, features]
        outputs = outputs.unflatten(0, (*valid.shape[:2], -1)).transpose(2, 3)
        if self.causal:
            return _mean_where(outputs, valid)
        stride, offset = self._grid(batch)
        device = outputs.device
        places = torch.arange(batch.valid.shape[1], device=device)[:, None] + offset
        windows = places // stride - torch.arange(-(-self.size // stride), device=device)
        places = places - windows * stride  # [epochs, the windows that may hold each]
        holds = (windows >= 0) & (places < self.size)
        members = (windows * self.size + places) * holds
        return _mean_where(outputs.flatten(1, 2)[:, members], holds[None])

    def report_attention(self, weights: Tensor, batch: Batch) -> None:
        """Hand out the attention `[n, queries, keys]` within the sequences of `cut`."""
        if not self.causal:  # number the keys by their distance from the query
            places = torch.arange(self.size, device=weights.device)
            distances = (places - places[:, None] + self.size - 1).expand_as(weights)
            wide = weights.new_zeros(len(weights), self.size, 2 * self.size - 1)
            weights = wide.scatter(2, distances, weights)
        batch.report_attention(self.join(weights, batch).mean(2), "epochs", back=self.size - 1)

    def extra_repr(self) -> str:
        return f"size={self.size}, stride={self.stride}, causal={self.causal}"

    def _grid(self, batch: Batch) -> tuple[int, int]:
        """The stride, and how far before the batch the first window that touches it starts."""
        if self.causal:
            return 1, self.size - 1
        if self.training:
            return self.size, 0
        first_window = max(0, (batch.first_epoch - self.size) // self.stride + 1)
        return self.stride, batch.first_epoch - first_window * self.stride

    def _members(self, batch: Batch) -> tuple[Tensor, Tensor]:
        """Each window's epochs `[windows, size]`, and which are valid `[batch, windows, size]`."""
        length, device = batch.valid.shape[1], batch.valid.device
        stride, offset = self._grid(batch)
        count = length if self.causal else (offset + length + stride - 1) // stride
        starts = torch.arange(count, device=device)[:, None] * stride - offset
        epochs = starts + torch.arange(self.size, device=device)
        inside = (epochs >= 0) & (epochs < length)
        epochs = epochs * inside
        return epochs, batch.valid[:, epochs] & inside


def _mean_where(values: Tensor, mask: Tensor) -> Tensor:
    mask = mask[..., None, None]
    return torch.where(mask, values, 0).sum(2) / mask.sum(2).clamp(min=1)
