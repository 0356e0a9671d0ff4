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
        # The paper gives no sizes. At 100 Hz the first layer spans 54 samples, in strides of 6.
        self.stride = max(1, channel.rate // 16)
        self.layers = nn.Sequential(
            _layer(self.stride, filters, kernel=9, pool=4),
            _layer(filters, 2 * filters, kernel=5, pool=4),
            _layer(2 * filters, width, kernel=3, pool=1),
        )

    def forward(self, signal: Tensor, batch: Batch) -> Tensor:
        # The samples of a stride become the channels of a one-row, channels-last image. That is
        # the same strided convolution, and a CPU trains it twice as fast.
        steps = signal.shape[2] // self.stride
        rows = signal[..., : steps * self.stride].reshape(-1, 1, steps, self.stride)
        maps = self.layers(rows.permute(0, 3, 1, 2))  # [batch * epochs, width, 1, 31]
        return maps.mean(dim=(2, 3)).unflatten(0, signal.shape[:2])[:, :, None]


def _layer(inputs: int, filters: int, kernel: int, pool: int) -> nn.Sequential:
    return nn.Sequential(
        nn.Conv2d(inputs, filters, (1, kernel), padding=(0, kernel // 2), bias=False),
        nn.MaxPool2d((1, pool)) if pool > 1 else nn.Identity(),
        nn.BatchNorm2d(filters),
        nn.ReLU(),
    )
