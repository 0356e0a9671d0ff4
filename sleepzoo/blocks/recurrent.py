"""LSTM and GRU encoders, over tokens or over epochs."""

from typing import ClassVar

import torch
from torch import Tensor, nn

from sleepzoo.blocks.sequence import DEFAULT_WINDOW, Axis, Pooling, SequenceEncoder
from sleepzoo.core.batch import Batch
from sleepzoo.core.interfaces import Stream
from sleepzoo.core.validation import Fraction, Size


class _Recurrent(SequenceEncoder):
    cell: ClassVar[type[nn.LSTM | nn.GRU]]
    directions: ClassVar[int]

    def __init__(
        self,
        stream: Stream,
        *,
        over: Axis = "tokens",
        width: Size = 64,
        layers: Size = 1,
        dropout: Fraction = 0.0,
        window: Size = DEFAULT_WINDOW,
        stride: Size | None = None,
        causal: bool = False,
        pool: Pooling = None,
    ) -> None:
        """
        Args:
            over: Run along the "tokens" of an epoch, or along "epochs".
            width: The width of the state in each direction.
            layers: The number of layers.
            dropout: The dropout before each layer.
            window: Epochs in a window.
            stride: Epochs from one window to the next; by default half of `window`.
            causal: Give each epoch the mean output of the window that ends on it.
            pool: "mean" averages the output's tokens to one.
        """
        super().__init__(over, window, stride, causal, pool)
        if self.directions == 1:
            self.context = self.context._replace(ahead=0)
        self.dropout = nn.Dropout(dropout)
        self.layers = nn.ModuleList(
            _Layer(self.cell, features, width, self.directions)
            for features in [stream.features] + [width * self.directions] * (layers - 1)
        )

    def forward(self, stream: Tensor, batch: Batch) -> Tensor:
        sequences, valid = self.to_sequences(stream, batch)
        for layer in self.layers:
            sequences = layer(self.dropout(sequences), valid)
        return self.to_stream(sequences, batch)


class _Layer(nn.Module):
    def __init__(
        self, cell: type[nn.LSTM | nn.GRU], features: int, width: int, directions: int
    ) -> None:
        super().__init__()
        self.directions = nn.ModuleList(
            cell(features, width, batch_first=True) for _ in range(directions)
        )

    def forward(self, sequences: Tensor, valid: Tensor | None) -> Tensor:
        outputs = [_skipping_gaps(self.directions[0], sequences, valid)]
        for backward in self.directions[1:]:
            flipped = None if valid is None else valid.flip(1)
            outputs.append(_skipping_gaps(backward, sequences.flip(1), flipped).flip(1))
        return torch.cat(outputs, dim=2)


def _skipping_gaps(network: nn.Module, sequences: Tensor, valid: Tensor | None) -> Tensor:
    """Run on the valid steps first, so that gaps and padding never touch their state.

    Unlike packed sequences, this keeps the fused kernels and exports to ONNX.
    """
    if valid is None:
        return network(sequences)[0]
    length = valid.shape[1]
    order = (torch.arange(length, device=valid.device) + length * ~valid).argsort(dim=1)
    rows = torch.arange(valid.shape[0], device=valid.device)[:, None]
    outputs = network(sequences[rows, order])[0][rows, order.argsort(dim=1)]
    return outputs * valid[..., None]  # a gap ran last, so it has seen later epochs


class LSTM(_Recurrent):
    """An LSTM."""

    cell, directions = nn.LSTM, 1


class BiLSTM(_Recurrent):
    """An LSTM in each direction; the output is twice `width` wide."""

    cell, directions = nn.LSTM, 2


class GRU(_Recurrent):
    """A GRU."""

    cell, directions = nn.GRU, 1


class BiGRU(_Recurrent):
    """A GRU in each direction; the output is twice `width` wide."""

    cell, directions = nn.GRU, 2
