from torch import Tensor, nn

from sleepzoo import Batch, Size, Stream, TemporalEncoder


class AttentivePool(TemporalEncoder):
    """Averages the tokens of an epoch with learned weights.

    Args:
        hidden: The width of the layer that scores a token.
    """

    def __init__(self, stream: Stream, *, hidden: Size = 32) -> None:
        super().__init__()
        self.score = nn.Sequential(
            nn.Linear(stream.features, hidden), nn.Tanh(), nn.Linear(hidden, 1, bias=False)
        )

    def forward(self, stream: Tensor, batch: Batch) -> Tensor:
        weights = self.score(stream).softmax(dim=2)  # [batch, epochs, tokens, 1]
        batch.report_attention(weights[..., 0], over="tokens")
        return (weights * stream).sum(dim=2, keepdim=True)
