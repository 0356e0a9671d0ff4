"""The classifier with its N1 detector (section 5.2, sized as in the authors' program)."""

from torch import Tensor, nn
from torch.nn import functional

from sleepzoo import STAGES, Batch, Head, Size, SleepzooError, Stream, Windows

_N1 = STAGES.index("N1")


class N1Head(Head):
    """A linear classifier, and a BiLSTM with attention over epochs that adds to its N1 logit.

    Args:
        width: The width of the detector; each direction of its LSTM has half.
        heads: Attention heads; they divide `width`.
        window: Epochs in a window.
        stride: Epochs from one window to the next; by default half of `window`.
    """

    def __init__(
        self,
        stream: Stream,
        *,
        width: Size = 128,
        heads: Size = 4,
        window: Size = 30,
        stride: Size | None = None,
    ) -> None:
        super().__init__()
        if width % 2 or width % heads:
            raise SleepzooError(f"2 and heads ({heads}) must divide width ({width}).")
        self.classifier = nn.Linear(stream.features, len(STAGES))
        self.windows = Windows(window, stride)
        self.context = self.windows.context
        self.project = nn.Linear(stream.features, width)
        self.lstm = nn.LSTM(width, width // 2, batch_first=True, bidirectional=True)
        self.attention = nn.MultiheadAttention(width, heads, batch_first=True)
        self.score = nn.Linear(width, 1)

    def forward(self, stream: Tensor, batch: Batch) -> Tensor:
        epochs = stream.mean(dim=2, keepdim=True)
        boost = functional.pad(self.detect(epochs, batch), (_N1, len(STAGES) - _N1 - 1))
        return (self.classifier(epochs) + boost)[:, :, 0]

    def detect(self, epochs: Tensor, batch: Batch) -> Tensor:
        """One N1 score for each epoch, `[batch, epochs, 1, 1]`."""
        sequences, valid = self.windows.cut(self.project(epochs).relu(), batch)
        states, _ = self.lstm(sequences)
        # Masking every key would give NaN, so an empty window masks none.
        ignored = ~valid & valid.any(dim=1, keepdim=True)
        attended, weights = self.attention(
            states, states, states, key_padding_mask=ignored, need_weights=batch.wants_attention
        )
        if weights is not None:
            self.windows.report_attention(weights, batch)
        # Untrained attention averages the window; the residual keeps the epoch's own state.
        return self.windows.join(self.score(states + attended), batch)
