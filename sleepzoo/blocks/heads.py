"""Heads that score each epoch from the mean of its tokens."""

from torch import Tensor, nn

from sleepzoo.core.batch import Batch
from sleepzoo.core.interfaces import Head, Stream
from sleepzoo.core.stages import STAGES
from sleepzoo.core.validation import Fraction, Size


class LinearHead(Head):
    """One linear layer on the mean over tokens."""

    def __init__(self, stream: Stream) -> None:
        super().__init__()
        self.linear = nn.Linear(stream.features, len(STAGES))

    def forward(self, stream: Tensor, batch: Batch) -> Tensor:
        return self.linear(stream.mean(dim=2))


class MLPHead(Head):
    """Linear layers with ReLU on the mean over tokens.

    Args:
        width: The width of each hidden layer.
        layers: The number of hidden layers.
        dropout: The dropout after each.
    """

    def __init__(
        self, stream: Stream, *, width: Size = 128, layers: Size = 1, dropout: Fraction = 0.1
    ) -> None:
        super().__init__()
        self.layers = nn.Sequential()
        for features in [stream.features] + [width] * (layers - 1):
            self.layers += nn.Sequential(nn.Linear(features, width), nn.ReLU(), nn.Dropout(dropout))
        self.layers.append(nn.Linear(width, len(STAGES)))

    def forward(self, stream: Tensor, batch: Batch) -> Tensor:
        return self.layers(stream.mean(dim=2))
