"""The auxiliary heads on the three embeddings, and their fusion (sections 5.2 and 6)."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from sleepzoo import STAGES, Batch, Fraction, Fusion, Size, Stream, TemporalEncoder
from sleepzoo_n1.layers import mlp


class AuxiliaryHead(TemporalEncoder):
    """Passes its stream on unchanged, and scores it for training's auxiliary loss (equation 4)."""

    def __init__(self, stream: Stream) -> None:
        super().__init__()
        self.linear = nn.Linear(stream.features, len(STAGES))

    def forward(self, stream: Tensor, batch: Batch) -> Tensor:
        batch.report_logits(self.linear(stream.mean(dim=2)))
        return stream


class ConcatMLP(Fusion):
    """Joins each stream's mean token, then applies LayerNorm and a two-layer MLP, for one token.

    Args:
        width: The width of both layers.
        dropout: The dropout between them.
    """

    def __init__(
        self, streams: Sequence[Stream], *, width: Size = 256, dropout: Fraction = 0.2
    ) -> None:
        super().__init__()
        joined = sum(stream.features for stream in streams)
        self.norm = nn.LayerNorm(joined)
        self.mlp = mlp([joined, width, width], dropout)

    def forward(self, streams: Sequence[Tensor], batch: Batch) -> Tensor:
        joined = torch.cat([stream.mean(dim=2, keepdim=True) for stream in streams], dim=3)
        return self.mlp(self.norm(joined))
