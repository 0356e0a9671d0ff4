"""Global feature integration: two CNNs, then channel and spatial attention (figure 2)."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from sleepzoo import AlignStreams, Batch, Channel, Fraction, Fusion, Size, Stream, Tokenizer


class DualCNN(Tokenizer):
    """A small-scale CNN for fast rhythms beside a large-scale one for slow waves.

    The defaults give 10 tokens of 128 features at 100 Hz.

    Args:
        filters: The filters of each layer.
        small_kernel: The first kernel of the small-scale CNN, in samples.
        large_kernel: That of the large-scale CNN.
        stride: The first stride of the small-scale CNN; the large-scale one takes twice that.
        dropout: The dropout on the tokens.
    """

    def __init__(
        self,
        channel: Channel,
        *,
        filters: Size = 64,
        small_kernel: Size = 50,
        large_kernel: Size = 400,  # left open by the paper, like all after the first pooling
        stride: Size = 20,
        dropout: Fraction = 0.1,
    ) -> None:
        super().__init__()
        self.small = _cnn(filters, small_kernel, stride, pool=4)
        self.large = _cnn(filters, large_kernel, 2 * stride, pool=2)
        self.dropout = nn.Dropout(dropout)

    def forward(self, signal: Tensor, batch: Batch) -> Tensor:
        centred = signal - signal.mean(dim=2, keepdim=True)  # unfiltered signals have offsets
        # A channels-last image of one row takes the CPU's vectorised pooling.
        rows = centred.reshape(-1, 1, signal.shape[2], 1).permute(0, 3, 1, 2)
        joined = torch.cat([self.small(rows), self.large(rows)], dim=1)
        return self.dropout(joined.squeeze(2).mT).unflatten(0, signal.shape[:2])


def _cnn(filters: int, kernel: int, stride: int, pool: int) -> nn.Sequential:
    return nn.Sequential(
        nn.ZeroPad2d((kernel // 2, (kernel - 1) // 2, 0, 0)),  # the length depends on strides alone
        nn.Conv2d(1, filters, (1, kernel), (1, stride), bias=False),
        nn.MaxPool2d((1, pool), ceil_mode=True),
        nn.BatchNorm2d(filters),
        nn.ReLU(),
        nn.Conv2d(filters, filters, (1, 5), padding=(0, 2), bias=False),
        nn.MaxPool2d((1, 4), ceil_mode=True),
        nn.BatchNorm2d(filters),
        nn.ReLU(),
    )


class GFI(Fusion):
    """Joins streams along features, then gates features and gates tokens (equations 1 and 2).

    Args:
        hidden: The width of the squeeze-and-excitation bottleneck.
        kernel: The tokens that the spatial attention's convolution spans.
    """

    def __init__(self, streams: Sequence[Stream], *, hidden: Size = 16, kernel: Size = 3) -> None:
        super().__init__()
        self.align = AlignStreams(streams)
        width = len(streams) * self.align.features
        self.channel_attention = nn.Sequential(
            nn.Linear(width, hidden), nn.ReLU(), nn.Linear(hidden, width), nn.Sigmoid()
        )
        self.spatial_attention = nn.Sequential(
            nn.ZeroPad1d((kernel // 2, (kernel - 1) // 2)),
            nn.Conv1d(width, 1, kernel),
            nn.Sigmoid(),
        )

    def forward(self, streams: Sequence[Tensor], batch: Batch) -> Tensor:
        joined = self.align(streams, batch).flatten(3)  # [batch, epochs, tokens, width]
        feature_gates = self.channel_attention(joined.mean(dim=2))
        gated = joined * feature_gates[:, :, None]
        token_gates = self.spatial_attention(gated.flatten(0, 1).mT).reshape(gated.shape[:3])
        if batch.wants_attention:
            stream_gates = feature_gates.unflatten(2, (len(streams), -1)).mean(dim=3)
            batch.report_attention(_shares(stream_gates), "streams")
            batch.report_attention(_shares(token_gates), "tokens")
        return gated * token_gates[..., None]


def _shares(gates: Tensor) -> Tensor:
    gates = gates + 1e-12  # all can be shut
    return gates / gates.sum(dim=2, keepdim=True)
