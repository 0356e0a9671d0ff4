"""The transformer encoder of Vaswani et al. (2017), over tokens or over epochs."""

from typing import Literal

import torch
from torch import Tensor, nn

from sleepzoo.blocks.align import projection
from sleepzoo.blocks.sequence import DEFAULT_WINDOW, Axis, Pooling, SequenceEncoder
from sleepzoo.core.batch import Batch
from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.interfaces import Stream
from sleepzoo.core.validation import Fraction, Size


class Transformer(SequenceEncoder):
    """Self-attention layers with learned positions.

    Args:
        over: Mix the "tokens" of an epoch, or "epochs".
        width: The width of the output; the input is projected to it.
        layers: The number of layers.
        heads: Attention heads; they divide `width`.
        feedforward: The hidden width of each layer; by default twice `width`.
        dropout: The dropout in each layer.
        activation: "relu" or "gelu".
        norm_first: Normalise before each sublayer, not after it.
        window: Epochs in a window.
        stride: Epochs from one window to the next; by default half of `window`.
        causal: Give each epoch the mean output of the window that ends on it.
        pool: "mean" averages the output's tokens to one.
    """

    def __init__(
        self,
        stream: Stream,
        *,
        over: Axis = "tokens",
        width: Size = 128,
        layers: Size = 2,
        heads: Size = 4,
        feedforward: Size | None = None,
        dropout: Fraction = 0.1,
        activation: Literal["relu", "gelu"] = "relu",
        norm_first: bool = False,
        window: Size = DEFAULT_WINDOW,
        stride: Size | None = None,
        causal: bool = False,
        pool: Pooling = None,
    ) -> None:
        super().__init__(over, window, stride, causal, pool)
        if width % heads:
            raise SleepzooError(f"heads ({heads}) must divide width ({width}).")
        self.project = projection(stream.features, width)
        length = stream.tokens if over == "tokens" else window
        self.positions = nn.Parameter(0.02 * torch.randn(length, width))
        self.layers = nn.ModuleList(
            nn.TransformerEncoderLayer(
                width,
                heads,
                feedforward or 2 * width,
                dropout,
                activation,
                batch_first=True,
                norm_first=norm_first,
            )
            for _ in range(layers)
        )

    def forward(self, stream: Tensor, batch: Batch) -> Tensor:
        # Projecting first does it once for an epoch, not once for each window that holds it.
        sequences, valid = self.to_sequences(self.project(stream), batch)
        # A window with nothing valid attends to its zeros: masking all of it would give NaN.
        ignored = None if valid is None else ~valid & valid.any(dim=1, keepdim=True)
        sequences = sequences + self.positions
        maps = []
        for layer in self.layers:
            if batch.wants_attention:
                maps.append(_attention(layer, sequences, ignored))
            sequences = layer(sequences, src_key_padding_mask=ignored)
        if maps:
            self._report(torch.stack(maps).mean(dim=0), batch)
        return self.to_stream(sequences, batch)

    def _report(self, weights: Tensor, batch: Batch) -> None:
        if self.windows is None:
            batch.report_attention(weights.mean(dim=1).unflatten(0, batch.valid.shape), "tokens")
        else:
            self.windows.report_attention(weights, batch)


def _attention(layer: nn.Module, sequences: Tensor, ignored: Tensor | None) -> Tensor:
    """`[n, queries, keys]`, averaged over heads; the fused layer does not return it."""
    assert isinstance(layer, nn.TransformerEncoderLayer)
    inputs = layer.norm1(sequences) if layer.norm_first else sequences
    return layer.self_attn(inputs, inputs, inputs, key_padding_mask=ignored)[1]
