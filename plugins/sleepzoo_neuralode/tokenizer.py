"""The multi-scale feature extractor (section 3.1)."""

import torch
from torch import Tensor, nn

from sleepzoo import Batch, Channel, Fraction, Size, SleepzooError, Tokenizer


class MultiscaleCNN(Tokenizer):
    """Parallel CNNs with a short and a longer kernel, joined along features.

    The defaults give 16 tokens of 64 features at 100 Hz.

    Args:
        kernels: The kernel of each branch, an odd number of samples.
        filters: The filters of each layer in a branch.
        pools: The max pooling after each layer.
        stride: The stride of every convolution.
        dropout: The dropout on the tokens.
    """

    def __init__(
        self,
        channel: Channel,
        *,
        kernels: tuple[Size, ...] = (5, 15),
        # The paper leaves the depth, widths, pooling and stride open.
        filters: tuple[Size, ...] = (16, 32, 32),
        pools: tuple[Size, ...] = (4, 3, 2),
        stride: Size = 2,
        dropout: Fraction = 0.1,
    ) -> None:
        super().__init__()
        if not kernels or any(kernel % 2 == 0 for kernel in kernels):
            raise SleepzooError(f"kernels must be one or more odd numbers, not {list(kernels)}.")
        if not filters or len(filters) != len(pools):
            raise SleepzooError(
                f"filters and pools need one value for each layer, but have {len(filters)} and "
                f"{len(pools)}."
            )
        self.branches = nn.ModuleList(_branch(kernel, filters, pools, stride) for kernel in kernels)
        self.dropout = nn.Dropout(dropout)

    def forward(self, signal: Tensor, batch: Batch) -> Tensor:
        # As channels-last images of one row, epochs train almost twice as fast on a CPU.
        rows = signal.reshape(-1, 1, signal.shape[2], 1).permute(0, 3, 1, 2)
        joined = torch.cat([branch(rows) for branch in self.branches], dim=1)
        tokens = joined.squeeze(2).transpose(1, 2)  # [batch * epochs, tokens, features]
        return self.dropout(tokens).unflatten(0, signal.shape[:2])


def _branch(
    kernel: int, filters: tuple[int, ...], pools: tuple[int, ...], stride: int
) -> nn.Sequential:
    branch = nn.Sequential()
    for inputs, outputs, pool in zip((1, *filters[:-1]), filters, pools, strict=True):
        branch += nn.Sequential(
            nn.Conv2d(inputs, outputs, (1, kernel), (1, stride), (0, kernel // 2), bias=False),
            nn.MaxPool2d((1, pool), ceil_mode=True),  # early, so that the next two have less to do
            nn.BatchNorm2d(outputs),
            nn.ReLU(),
        )
    return branch
