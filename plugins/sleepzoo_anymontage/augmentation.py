"""Changes to `spectral_cnn`'s features, for training."""

import torch
from torch import Tensor
from torch.nn import functional

from sleepzoo_anymontage.front_end import FLOOR, SHAPES

_BROAD_KNOTS = 8


def amplified(levels: Tensor, decibels: Tensor) -> Tensor:
    """Levels in dB after a gain, which leaves the floor where it is.

    If the bands that a filter has emptied moved too, a network would read the gain from them.
    """
    signal_share = (1 - 10 ** ((FLOOR - levels) / 10)).clamp(min=0)
    return levels + 10 * (1 + signal_share * (10 ** (decibels / 10) - 1)).log10()


def jittered(features: Tensor, decibels: float) -> Tensor:
    """A copy of `[batch, epochs, 2 + seconds, levels]`, with levels moved by about `decibels`.

    A network that learns from simulated nights would otherwise trust their finest detail, and take
    more real wake for sleep.
    """
    sequences, epochs, _, levels = features.shape

    def curves(count: int, knots: int) -> Tensor:
        """`[batch, count, levels]`: lines between random knots; one knot moves all levels alike."""
        draws = torch.randn(sequences, count, knots, device=features.device)
        return decibels * functional.interpolate(draws, size=levels, mode="linear")

    # Sleepers have narrow bumps in their spectra. The shapes get less, since a blink or a saccade
    # moves them by only a decibel against each other.
    bumps, shapes = curves(1, levels // 2)[..., :-SHAPES], curves(1, levels)[..., -SHAPES:]
    own = torch.cat([0.8 * bumps, 0.25 * shapes], dim=2)
    # A sleeper's events stand out more or less.
    changed = features * (0.08 * curves(1, 1)).exp()[:, :, None]
    changed[:, :, 1] = features[:, :, 1] + 0.15 * curves(1, 1) + 0.1 * curves(1, _BROAD_KNOTS)
    # And no two epochs of a stage are alike.
    changed[:, :, 0] = features[:, :, 0] + own + curves(epochs, 1) + curves(epochs, _BROAD_KNOTS)
    return changed
