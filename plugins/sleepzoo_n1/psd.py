"""The power spectral density encoder (section 5.2)."""

import torch
from torch import Tensor

from sleepzoo import Batch, Channel, FeatureTokenizer, Fraction, Size, SleepzooError
from sleepzoo_n1.layers import mlp

_FLOOR = 1e-8  # keeps the logarithm of a flat epoch finite


class LogSpectrum(FeatureTokenizer):
    """The logarithm of each epoch's Welch spectrum, through a two-layer MLP, as one token.

    Args:
        seconds: The length of Welch's Hann segments, which overlap by half.
        highest: The highest frequency that is kept, in Hz; at most half the channel's rate.
        hidden: The width of the hidden layer.
        width: The width of the token.
        dropout: The dropout after the hidden layer.
    """

    window: Tensor
    tilt: Tensor

    def __init__(
        self,
        channel: Channel,
        *,
        seconds: float = 2.0,  # left open by the paper
        highest: float = 30.0,
        hidden: Size = 128,
        width: Size = 64,
        dropout: Fraction = 0.1,
    ) -> None:
        super().__init__()
        if not (0.5 <= seconds <= 30 and highest * seconds >= 2):
            raise SleepzooError(
                f"it needs 0.5 <= seconds <= 30 and highest >= 2 / seconds, not {seconds} and "
                f"{highest}."
            )
        self.length = round(seconds * channel.rate)
        self.bins = min(int(highest * self.length / channel.rate), (self.length - 1) // 2)
        self.front_end_key = f"psd-{self.length}-{self.bins}"
        window = torch.hann_window(self.length)
        one_sided_density = (2 / (channel.rate * window.square().sum())).sqrt()
        self.register_buffer("window", window * one_sided_density, persistent=False)
        # EEG power falls about as 1/f. Undoing that gives the MLP inputs of one size.
        hertz = torch.arange(1, self.bins + 1) * channel.rate / self.length
        self.register_buffer("tilt", hertz.log10(), persistent=False)
        self.mlp = mlp([self.bins, hidden, width], dropout)

    def front_end(self, signal: Tensor) -> Tensor:
        """`[batch, epochs, bins]`: log10 of the power per Hz, in steps of 1 / `seconds` above 0."""
        segments = signal.unfold(2, self.length, self.length // 2)
        segments = segments - segments.mean(dim=3, keepdim=True)
        spectra = torch.fft.rfft(segments * self.window)[..., 1 : self.bins + 1]
        return ((spectra.real.square() + spectra.imag.square()).mean(dim=2) + _FLOOR).log10()

    def embed(self, features: Tensor, batch: Batch) -> Tensor:
        return self.mlp(features + self.tilt)[:, :, None]
