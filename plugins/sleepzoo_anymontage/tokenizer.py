"""A small convolutional network on a spectrogram in calibrated microvolts."""

import math
from typing import Annotated

import torch
from msgspec import Meta
from torch import Tensor, nn
from torch.nn import functional

from sleepzoo import Batch, Channel, FeatureTokenizer, Size
from sleepzoo_anymontage.front_end import BANDS, FLOOR, SHAPES, band_filters, shapes, spectrum

Decibels = Annotated[float, Meta(ge=0, le=40)]
_COLOURS = 6


class SpectralCNN(FeatureTokenizer):
    """Convolves a spectrogram over the seconds of an epoch, and gives one token.

    It reads microvolts and never scales by the recording, so a few minutes of one stage look as
    they do within a whole night. Training varies the amplifier instead.

    Args:
        width: The width of the convolutions.
        features: The width of the token.
        gain: The spread in dB of the random gain of each training sequence.
        colour: The spread in dB of its random frequency response.
    """

    front_end_key = "spectral_cnn-1"
    window: Tensor
    filters: Tensor
    typical: Tensor
    colours: Tensor

    def __init__(
        self,
        channel: Channel,
        *,
        width: Size = 64,
        features: Size = 96,
        gain: Decibels = 3.5,
        colour: Decibels = 1.0,
    ) -> None:
        super().__init__()
        self.rate, self.gain, self.colour = channel.rate, gain, colour
        octaves = torch.tensor(BANDS).log2()
        typical = torch.cat([16 - 5 * octaves, torch.tensor([22, 26, 24, 17, 10, 15])])
        place = torch.linspace(0, math.pi, len(BANDS))
        colours = (torch.arange(1, _COLOURS + 1)[:, None] * place).cos() / math.sqrt(_COLOURS / 2)
        for name, constant in {
            "window": torch.hann_window(2 * self.rate),
            "filters": band_filters(self.rate),
            "typical": typical * (channel.kind != "emg"),
            "colours": functional.pad(colours, (0, SHAPES)),
        }.items():
            self.register_buffer(name, constant, persistent=False)

        levels = len(typical)
        self.steady = nn.Sequential(nn.Linear(2 * levels, 2 * width), nn.GELU())
        self.conditioning = nn.Linear(2 * width, width)
        self.first = nn.Linear(levels, width)
        self.second = nn.Conv1d(width, width, 4, stride=2, padding=1)
        self.third = nn.Conv1d(width, width, 3, padding=1)
        self.summary = nn.Sequential(
            nn.Linear(4 * width, features), nn.GELU(), nn.Linear(features, features)
        )
        self.norm = nn.LayerNorm(features)

    def front_end(self, signal: Tensor) -> Tensor:
        """`[batch, epochs, seconds, levels]` in dB."""
        epochs = signal.flatten(0, 1).float()
        powers = [spectrum(epochs, self.window, self.filters), shapes(epochs, self.rate)]
        levels = 10 * (torch.cat(powers, dim=2) + 10 ** (FLOOR / 10)).log10()
        return levels.unflatten(0, signal.shape[:2])

    def embed(self, features: Tensor, batch: Batch) -> Tensor:
        offset = self._random_amplifier(features) if self.training else 0
        levels = (features + (offset - self.typical)).flatten(0, 1)  # [n, seconds, levels]
        # The mean level shows the background, and the mean power whatever stands out of it.
        mean = levels.mean(dim=1, keepdim=True)
        changes = (levels - mean) / 5
        peaks = changes.exp().mean(dim=1).log()
        loudness = mean[:, 0].mean(dim=1, keepdim=True)
        steady = self.steady(torch.cat([(mean[:, 0] - 0.7 * loudness) / 3, 2 * peaks - 1], dim=1))

        hidden = (self.first(changes) + self.conditioning(steady)[:, None]).relu().transpose(1, 2)
        hidden = self.second(hidden).relu()  # [n, width, seconds / 2]
        hidden = hidden + self.third(hidden).relu()
        token = self.summary(torch.cat([steady, hidden.mean(dim=2), hidden.amax(dim=2)], dim=1))
        return self.norm(token).unflatten(0, features.shape[:2])[:, :, None]

    def _random_amplifier(self, features: Tensor) -> Tensor:
        """A change of levels in dB for each sequence, `[batch, 1, 1, levels]`."""
        draws = torch.randn(len(features), 1, 1, 1 + _COLOURS, device=features.device)
        return self.gain * draws[..., :1] + self.colour * draws[..., 1:] @ self.colours
