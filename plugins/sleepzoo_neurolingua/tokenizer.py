"""NeuroLingua's tokenizer (sections 3.2 and 3.3)."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torch.nn import functional

from sleepzoo import Batch, Channel, Size, SleepzooError, Tokenizer


class SubwindowCNN(Tokenizer):
    """Cuts an epoch into overlapping subwindows, and embeds each with a multi-scale CNN.

    Args:
        seconds: The length of a subwindow.
        hop: Seconds from one subwindow to the next; the defaults give 13 tokens.
        kernels: The kernel of each parallel branch, in samples.
        filters: Filters in each branch.
        stride: The stride of the branches, in samples.
        width: The width of a token.
    """

    def __init__(
        self,
        channel: Channel,
        *,
        seconds: float = 3.0,
        hop: float = 2.25,
        kernels: tuple[Size, ...] = (16, 32, 64, 128),
        filters: Size = 16,  # left open by the paper
        stride: Size = 4,  # left open; a quarter of the work of stride 1
        width: Size = 64,
    ) -> None:
        super().__init__()
        if not 0.1 <= hop <= seconds <= 30:
            raise SleepzooError(f"it needs 0.1 <= hop <= seconds <= 30, not {hop} and {seconds}.")
        if not kernels:
            raise SleepzooError("kernels is empty. Give one for each branch.")
        self.length = round(seconds * channel.rate)
        self.hop = int(hop * channel.rate)
        self.branches = ParallelBranches(kernels, filters, stride)
        joined = filters * len(kernels)
        # The paper lists these layers without their sizes. They are 2-D, one row high, because
        # only those have kernels for the channels-last layout.
        self.merge = nn.Sequential(
            nn.MaxPool2d((1, 5), ceil_mode=True),
            nn.BatchNorm2d(joined),
            nn.ReLU(),
            nn.Conv2d(joined, width, (1, 3), padding=(0, 1), bias=False),
            nn.BatchNorm2d(width),
            nn.MaxPool2d((1, 3), ceil_mode=True),
            nn.ReLU(),
        )

    def forward(self, signal: Tensor, batch: Batch) -> Tensor:
        subwindows = signal.unfold(2, self.length, self.hop)  # [batch, epochs, 13, 300]
        scales = self.branches(subwindows.flatten(0, 2))  # [subwindows, 64, 1, 75]
        return self.merge(scales).mean(dim=(2, 3)).unflatten(0, subwindows.shape[:3])


class ParallelBranches(nn.Module):
    """Strided, centred convolutions of several lengths on one signal, concatenated.

    They run as a single convolution of stride 1 whose input channels are the signal's phases,
    which a CPU does several times faster than strided ones on one channel.
    """

    def __init__(self, kernels: Sequence[int], filters: int, stride: int) -> None:
        super().__init__()
        self.kernels = nn.ParameterList(torch.randn(filters, size) / size**0.5 for size in kernels)
        self.stride = stride
        self.span = -(-max(kernels) // stride) * stride
        self.centre = (max(kernels) - 1) // 2

    def forward(self, signals: Tensor) -> Tensor:
        """`[n, samples]` to `[n, all filters, 1, samples / stride]`."""
        weight = torch.cat([self._centred(kernel) for kernel in self.kernels])
        steps = -(-signals.shape[1] // self.stride)
        tail = (steps - 1) * self.stride + self.span - self.centre - signals.shape[1]
        padded = functional.pad(signals, (self.centre, tail))
        return functional.conv2d(self._phases(padded), self._phases(weight))

    def _centred(self, kernel: Tensor) -> Tensor:
        before = self.centre - (kernel.shape[1] - 1) // 2
        return functional.pad(kernel, (before, self.span - before - kernel.shape[1]))

    def _phases(self, rows: Tensor) -> Tensor:
        return rows.unflatten(1, (1, -1, self.stride)).permute(0, 3, 1, 2)
