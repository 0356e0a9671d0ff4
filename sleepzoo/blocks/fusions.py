"""Plain ways to merge streams."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from sleepzoo.blocks.align import AlignStreams, pool_tokens, projection
from sleepzoo.core.batch import Batch
from sleepzoo.core.interfaces import Fusion, Stream
from sleepzoo.core.validation import Size


class Concat(Fusion):
    """Joins streams along features, after pooling them to the fewest tokens."""

    def __init__(self, streams: Sequence[Stream]) -> None:
        super().__init__()
        self.tokens = min(stream.tokens for stream in streams)

    def forward(self, streams: Sequence[Tensor], batch: Batch) -> Tensor:
        return torch.cat([pool_tokens(stream, self.tokens) for stream in streams], dim=3)


class Stack(Fusion):
    """Joins streams along tokens, after projecting them to the largest width."""

    def __init__(self, streams: Sequence[Stream]) -> None:
        super().__init__()
        width = max(stream.features for stream in streams)
        self.projections = nn.ModuleList(projection(stream.features, width) for stream in streams)

    def forward(self, streams: Sequence[Tensor], batch: Batch) -> Tensor:
        pairs = zip(self.projections, streams, strict=True)
        return torch.cat([layer(stream) for layer, stream in pairs], dim=2)


class Mean(Fusion):
    """Averages the streams that are present, at the fewest tokens and the largest width."""

    accepts_absent = True

    def __init__(self, streams: Sequence[Stream]) -> None:
        super().__init__()
        self.align = AlignStreams(streams)

    def forward(self, streams: Sequence[Tensor], batch: Batch) -> Tensor:
        return self.align(streams, batch).mean(dim=3)


class AttentionFusion(Fusion):
    """Averages the streams that are present, with learned weights for each token.

    Args:
        hidden: The width of the layer that scores a stream.
    """

    accepts_absent = True

    def __init__(self, streams: Sequence[Stream], *, hidden: Size = 32) -> None:
        super().__init__()
        self.align = AlignStreams(streams)
        self.score = nn.Sequential(
            nn.Linear(self.align.features, hidden), nn.Tanh(), nn.Linear(hidden, 1, bias=False)
        )

    def forward(self, streams: Sequence[Tensor], batch: Batch) -> Tensor:
        aligned = self.align(streams, batch)  # [batch, epochs, tokens, streams, features]
        weights = self.score(aligned).softmax(dim=3)
        batch.report_attention(weights.mean(dim=(2, 4)), "streams")
        return (weights * aligned).sum(dim=3)
