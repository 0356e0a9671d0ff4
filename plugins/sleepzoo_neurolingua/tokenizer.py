"""NeuroLingua's tokenizer (sections 3.2 and 3.3)."""

import torch
from torch import Tensor, nn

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
        self.length = round(seconds * channel.rate)
        self.hop = int(hop * channel.rate)
        self.branches = nn.ModuleList(
            nn.Conv1d(1, filters, kernel, stride, padding=(kernel - 1) // 2, bias=False)
            for kernel in kernels
        )
        joined = filters * len(kernels)
        # The paper lists these layers without their sizes.
        self.merge = nn.Sequential(
            nn.BatchNorm1d(joined),
            nn.MaxPool1d(4, ceil_mode=True),
            nn.ReLU(),
            nn.Conv1d(joined, width, 3, padding=1, bias=False),
            nn.BatchNorm1d(width),
            nn.MaxPool1d(2, ceil_mode=True),
            nn.ReLU(),
        )

    def forward(self, signal: Tensor, batch: Batch) -> Tensor:
        subwindows = signal.unfold(2, self.length, self.hop)  # [batch, epochs, 13, 300]
        flat = subwindows.reshape(-1, 1, self.length)
        scales = [branch(flat) for branch in self.branches]
        steps = min(scale.shape[2] for scale in scales)  # odd and even kernels can differ by one
        merged = self.merge(torch.cat([scale[..., :steps] for scale in scales], dim=1))
        return merged.mean(dim=2).unflatten(0, subwindows.shape[:3])
