"""The GRU classifier (section 3.4)."""

from torch import Tensor, nn

from sleepzoo import STAGES, Batch, Fraction, Head, Size, Stream


class GRUHead(Head):
    """A GRU over the tokens of an epoch, and a linear layer on its last state.

    Args:
        width: The width of the state.
        dropout: The dropout on the last state.
    """

    def __init__(self, stream: Stream, *, width: Size = 128, dropout: Fraction = 0.1) -> None:
        super().__init__()
        self.gru = nn.GRU(stream.features, width, batch_first=True)
        self.dropout = nn.Dropout(dropout)
        self.linear = nn.Linear(width, len(STAGES))

    def forward(self, stream: Tensor, batch: Batch) -> Tensor:
        states, _ = self.gru(stream.flatten(0, 1))
        return self.linear(self.dropout(states[:, -1])).unflatten(0, stream.shape[:2])
