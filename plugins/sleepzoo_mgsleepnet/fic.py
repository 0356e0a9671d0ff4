"""Fine-grained information capture: cross-attention, one segment after another (figure 3)."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from sleepzoo import AlignStreams, Batch, Channel, Fusion, Size, SleepzooError, Stream, Tokenizer


class Segments(Tokenizer):
    """Cuts an epoch, less its mean, into equal segments. A token's features are its samples.

    Args:
        count: The number of segments, the paper's K. It must divide the samples of an epoch.
    """

    def __init__(self, channel: Channel, *, count: Size = 10) -> None:  # K is left open
        super().__init__()
        if channel.samples % count:
            raise SleepzooError(
                f"count ({count}) must divide the {channel.samples} samples of an epoch, as 10, "
                "15 and 30 do."
            )
        self.count = count

    def forward(self, signal: Tensor, batch: Batch) -> Tensor:
        return (signal - signal.mean(dim=2, keepdim=True)).unflatten(2, (self.count, -1))


class FIC(Fusion):
    """In each token, the first stream attends to the others, given the last token's result.

    A convolution runs along each token's features, which it takes for a waveform, joined with the
    last result (equations 3 and 4). A lone stream attends to itself.

    Args:
        width: The filters of the convolution, and the width of the output.
        positions: About how many places in a token the convolution visits; sets its stride.
    """

    def __init__(
        self,
        streams: Sequence[Stream],
        *,
        width: Size = 32,  # both are left open by the paper
        positions: Size = 15,
    ) -> None:
        super().__init__()
        self.align = AlignStreams(streams)
        # A convolution of (segment, last result) is the sum of a term for each. The segments'
        # terms are then computed all at once, outside the recurrence.
        stride = max(1, self.align.features // positions)
        self.segment_terms = nn.ModuleList(_Convolution(width, stride) for _ in streams)
        self.memory_terms = nn.ModuleList(nn.Linear(width, width, bias=False) for _ in streams)
        self.first_memory = nn.Parameter(0.02 * torch.randn(width))

    def forward(self, streams: Sequence[Tensor], batch: Batch) -> Tensor:
        aligned = self.align(streams, batch)  # [batch, epochs, segments, streams, samples]
        terms = [  # for each stream and segment, [batch, epochs, positions, width]
            layer(x).unbind(2)
            for layer, x in zip(self.segment_terms, aligned.unbind(3), strict=True)
        ]
        results: list[Tensor] = [self.first_memory]
        for segment in zip(*terms, strict=True):
            first, *others = (
                (term + layer(results[-1]).unsqueeze(-2)).relu()
                for term, layer in zip(segment, self.memory_terms, strict=True)
            )
            # Equation 5 takes the key from the second stream; the text around it says the first.
            second = torch.cat(others or [first], dim=2)
            weights = (first @ second.mT / first.shape[3] ** 0.5).softmax(dim=3)
            results.append((weights.mean(dim=2).unsqueeze(3) * second).sum(dim=2))
        return torch.stack(results[1:], dim=2)


class _Convolution(nn.Module):
    """A kernel of two strides, as a matrix product: Conv1d is slow on one short channel."""

    def __init__(self, width: int, stride: int) -> None:
        super().__init__()
        self.stride = stride
        self.filters = nn.Linear(2 * stride + 1, width, bias=False)
        self.norm = nn.BatchNorm1d(width)

    def forward(self, waves: Tensor) -> Tensor:
        """`[..., samples]` to `[..., positions, width]`."""
        padded = nn.functional.pad(waves, (self.stride, self.stride))
        filtered = self.filters(padded.unfold(-1, self.filters.in_features, self.stride))
        return self.norm(filtered.flatten(0, -2)).view_as(filtered)
