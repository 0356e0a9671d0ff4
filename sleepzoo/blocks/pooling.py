"""Reducing an epoch to fewer tokens."""

from torch import Tensor

from sleepzoo.blocks.align import pool_tokens
from sleepzoo.core.batch import Batch
from sleepzoo.core.interfaces import Stream, TemporalEncoder
from sleepzoo.core.validation import Size


class Pool(TemporalEncoder):
    """Averages neighbouring tokens.

    Args:
        tokens: The most that are left.
    """

    def __init__(self, stream: Stream, *, tokens: Size = 1) -> None:
        super().__init__()
        self.tokens = min(tokens, stream.tokens)

    def forward(self, stream: Tensor, batch: Batch) -> Tensor:
        return pool_tokens(stream, self.tokens)
