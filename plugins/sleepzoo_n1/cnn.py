"""The epoch CNN encoder (section 5.2)."""

from torch import Tensor, nn

from sleepzoo import Batch, Channel, Size, Tokenizer


class EpochCNN(Tokenizer):
    """Three convolutions and the mean over time, as one token.

    Args:
        filters: Filters in the first layer; the second has twice as many.
        width: Filters in the third layer, and so the width of the token.
    """

    def __init__(self, channel: Channel, *, filters: Size = 32, width: Size = 128) -> None:
        super().__init__()
        # The paper gives no sizes. The first layer spans 0.5 s, in steps of about 1/16 s.
        self.layers = nn.Sequential(
            *_layer(1, filters, kernel=channel.rate // 2, stride=max(1, channel.rate // 16)),
            *_layer(filters, 2 * filters, kernel=5),
            *_layer(2 * filters, width, kernel=3, pool=1),
        )

    def forward(self, signal: Tensor, batch: Batch) -> Tensor:
        maps = self.layers(signal.flatten(0, 1)[:, None])  # [batch * epochs, width, about 32]
        return maps.mean(dim=2).unflatten(0, signal.shape[:2])[:, :, None]


def _layer(inputs: int, filters: int, kernel: int, stride: int = 1, pool: int = 4) -> nn.Sequential:
    # Pooling comes first, which leaves a quarter of the values to normalise.
    return nn.Sequential(
        nn.Conv1d(inputs, filters, kernel, stride, padding=kernel // 2, bias=False),
        nn.MaxPool1d(pool) if pool > 1 else nn.Identity(),
        nn.BatchNorm1d(filters),
        nn.ReLU(),
    )
