"""Cross-attention between modalities (section 3.2)."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from sleepzoo import AlignStreams, Batch, Fraction, Fusion, Size, Stream


class CrossAttention(Fusion):
    """Each stream attends to the tokens of the others; the results are joined along features.

    All streams share the query, key and value projections. A lone stream attends to itself.

    Args:
        key_width: The width of queries and keys.
        residual: Add each stream to what it gathered. The paper's formula has no such term.
        dropout: The dropout on what is gathered.
    """

    def __init__(
        self,
        streams: Sequence[Stream],
        *,
        key_width: Size = 32,  # left open by the paper
        residual: bool = True,
        dropout: Fraction = 0.1,
    ) -> None:
        super().__init__()
        self.align = AlignStreams(streams)
        width = self.align.features
        # A single key gets all the weight whatever the query, so there is nothing to learn.
        has_choice = self.align.tokens > 1 or len(streams) > 2
        self.query = nn.Linear(width, key_width, bias=False) if has_choice else nn.Identity()
        self.key = nn.Linear(width, key_width, bias=False) if has_choice else nn.Identity()
        self.value = nn.Linear(width, width, bias=False)
        self.dropout = nn.Dropout(dropout)
        self.residual = residual

    def forward(self, streams: Sequence[Tensor], batch: Batch) -> Tensor:
        aligned = self.align(streams, batch).unbind(3)  # each [batch, epochs, tokens, features]
        keys, values = [self.key(x) for x in aligned], [self.value(x) for x in aligned]
        outputs, maps = [], []
        for index, stream in enumerate(aligned):
            query = self.query(stream)
            scores = query @ _others(keys, index).mT / query.shape[3] ** 0.5
            maps.append(scores.softmax(dim=3))
            gathered = self.dropout(maps[-1] @ _others(values, index))
            outputs.append(stream + gathered if self.residual else gathered)
        if batch.wants_attention:
            by_token = torch.cat(maps, dim=2).mean(dim=2).unflatten(2, (-1, self.align.tokens))
            batch.report_attention(by_token.sum(dim=2), "tokens")
        return torch.cat(outputs, dim=3)


def _others(streams: list[Tensor], index: int) -> Tensor:
    return torch.cat(streams[:index] + streams[index + 1 :] or streams, dim=2)
