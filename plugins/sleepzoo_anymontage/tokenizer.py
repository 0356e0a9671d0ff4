"""A small convolutional network on a spectrogram in calibrated microvolts."""

import math
from typing import Annotated

import torch
from msgspec import Meta
from torch import Tensor, nn
from torch.nn import functional

from sleepzoo import Batch, Channel, FeatureTokenizer, Size
from sleepzoo_anymontage.augmentation import amplified, jittered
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
        colour: The spread in dB of its random frequency response. The finer detail of its
            levels is blurred by two thirds of that.
    """

    front_end_key = "spectral_cnn-3"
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
        colour: Decibels = 1.5,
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
        self.steady = nn.Sequential(nn.Linear(3 * levels - 1, 2 * width), nn.GELU())
        # Convolutions over pairs of seconds, written as matrix products, which are quicker.
        self.first = nn.Linear(2 * levels, width, bias=False)
        self.conditioning = nn.Linear(2 * width, width)
        self.second = nn.Linear(2 * width, width)
        self.summary = nn.Sequential(
            nn.Linear(4 * width, features), nn.GELU(), nn.Linear(features, features)
        )
        self.norm = nn.LayerNorm(features)

    def front_end(self, signal: Tensor) -> Tensor:
        """`[batch, epochs, 2 + seconds, levels]`.

        The rows are the epoch's mean level in dB, which shows the background; how far its peaks
        stand out of that; and each second's change from it. A gain moves the first row alone.
        """
        epochs = signal.flatten(0, 1).float()
        powers = [spectrum(epochs, self.window, self.filters), shapes(epochs, self.rate)]
        levels = 10 * (torch.cat(powers, dim=2) + 10 ** (FLOOR / 10)).log10()
        mean = levels.mean(dim=1, keepdim=True)
        changes = (levels - mean) / 5
        peaks = 2 * changes.exp().mean(dim=1, keepdim=True).log() - 1
        # Half precision is finer than 0.05 dB here, and halves the training cache.
        return torch.cat([mean, peaks, changes], dim=1).unflatten(0, signal.shape[:2]).half()

    def embed(self, features: Tensor, batch: Batch) -> Tensor:
        features = features.to(self.typical.dtype)
        if self.training:
            features = self._on_random_amplifier(features)
            features = jittered(features, self.colour / 1.5)
        mean = features[:, :, 0] - self.typical
        # Neighbouring bands move together, so their differences are what is hard to learn.
        shape = (mean - 0.7 * mean.mean(dim=2, keepdim=True)).clamp(min=-15) / 4
        slopes = (mean.diff(dim=2) / 3).tanh() * 2
        steady = self.steady(torch.cat([shape, slopes, 2 * features[:, :, 1]], dim=2))

        pairs = features[:, :, 2:].unflatten(2, (-1, 2)).flatten(3).contiguous()
        hidden = (self.first(pairs) + self.conditioning(steady)[:, :, None]).relu()
        # [batch, epochs, 14, width]: each pair with the next
        events = self.second(torch.cat([hidden[:, :, :-1], hidden[:, :, 1:]], dim=3)).relu()
        pooled = [steady, events.mean(dim=2), events.max(dim=2).values]
        return self.norm(self.summary(torch.cat(pooled, dim=2)))[:, :, None]

    def _on_random_amplifier(self, features: Tensor) -> Tensor:
        """Each sequence's features, as another gain and frequency response would give them."""
        draws = torch.randn(len(features), 1, 1 + _COLOURS, device=features.device)
        decibels = self.gain * draws[..., :1] + self.colour * draws[..., 1:] @ self.colours
        mean = amplified(features[:, :, 0], decibels.float())
        return torch.cat([mean[:, :, None], features[:, :, 1:]], dim=2)
