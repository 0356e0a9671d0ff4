"""The CNN-BiLSTM-attention layers (section 3.3)."""

import math

import torch
from torch import Tensor, nn

from sleepzoo import Batch, Channel, Fraction, Size, Tokenizer


class CNNBiLSTM(Tokenizer):
    """Two convolutions and a BiLSTM, summed up in one token by averaging and by attention.

    Args:
        n: The first kernel is the channel's rate over n, rounded down; its stride is half of it.
        filters: The filters of the two convolutions.
        steps: Max pooling leaves the BiLSTM at most this many steps.
        width: The BiLSTM's width in each direction. The token is four times that.
        attention: Without it the token is the average alone, and half as wide.
        dropout: The dropout before and after the BiLSTM.
    """

    def __init__(
        self,
        channel: Channel,
        *,
        n: Size = 8,
        # The paper leaves the rest open.
        filters: tuple[Size, Size] = (16, 32),
        steps: Size = 16,
        width: Size = 16,
        attention: bool = True,
        dropout: Fraction = 0.1,
    ) -> None:
        super().__init__()
        kernel = max(1, channel.rate // n)
        stride = max(1, kernel // 2)
        length = math.ceil(((channel.samples - kernel) // stride + 1) / 2)  # after both strides
        first, second = filters
        self.cnn = nn.Sequential(
            nn.Conv2d(1, first, (1, kernel), (1, stride), bias=False),
            nn.BatchNorm2d(first),
            nn.ReLU(inplace=True),
            nn.Conv2d(first, second, (1, 5), (1, 2), (0, 2), bias=False),
            nn.MaxPool2d((1, math.ceil(length / steps)), ceil_mode=True),
            nn.BatchNorm2d(second),
            nn.ReLU(),
        )
        self.lstm = nn.LSTM(second, width, batch_first=True, bidirectional=True)
        self.dropout = nn.Dropout(dropout)
        self.pool = nn.MaxPool1d(2, ceil_mode=True)
        self.query = nn.Linear(2 * width, 2 * width) if attention else None

    def forward(self, signal: Tensor, batch: Batch) -> Tensor:
        # Channels-last rows, since the CPU's kernels for them are faster than Conv1d's.
        rows = signal.reshape(-1, 1, signal.shape[2], 1).permute(0, 3, 1, 2)
        states, _ = self.lstm(self.dropout(self.cnn(rows).squeeze(2).mT))
        states = self.pool(self.dropout(states).mT).mT  # [batch * epochs, steps / 2, 2 * width]
        token = states.mean(dim=1, keepdim=True)
        if self.query is not None:
            weights = (self.query(token) * states).sum(dim=2, keepdim=True).softmax(dim=1)
            batch.report_attention(weights.squeeze(2).unflatten(0, signal.shape[:2]), "tokens")
            token = torch.cat([token, (weights * states).sum(dim=1, keepdim=True)], dim=2)
        return token.unflatten(0, signal.shape[:2])
