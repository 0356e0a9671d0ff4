"""Reading each epoch against the same sleeper's other epochs."""

import torch
from torch import Tensor, nn

from sleepzoo import Batch, Size, Stream, TemporalEncoder, Windows


class Baseline(TemporalEncoder):
    """Corrects each epoch by a summary of the epochs around it.

    Scorers judge tone as low, and waves as tall, for the person before them. The summary has
    learned features' means and maxima over a window, so it can hold the lowest tone so far seen.

    Args:
        width: The number of features in the summary.
        window: Epochs in a window.
        stride: Epochs from one window to the next; by default half of `window`.
    """

    def __init__(
        self, stream: Stream, *, width: Size = 48, window: Size = 120, stride: Size | None = None
    ) -> None:
        super().__init__()
        self.windows = Windows(window, stride)
        self.context = self.windows.context
        self.describe = nn.Sequential(nn.Linear(stream.features, width), nn.ReLU())
        self.summary = nn.Linear(2 * width + 1, stream.features)
        self.own = nn.Linear(stream.features, stream.features)
        self.correction = nn.Sequential(nn.GELU(), nn.Linear(stream.features, stream.features))

    def forward(self, stream: Tensor, batch: Batch) -> Tensor:
        described, valid = self.windows.cut(self.describe(stream), batch)  # zero where not valid
        count = valid.sum(dim=1, keepdim=True).clamp(min=1)
        evidence = (count / self.windows.size).sqrt()
        summary = torch.cat([described.sum(dim=1) / count, described.amax(dim=1), evidence], dim=1)
        summaries = self.summary(summary)[:, None].expand(-1, self.windows.size, -1)
        return stream + self.correction(self.own(stream) + self.windows.join(summaries, batch))
