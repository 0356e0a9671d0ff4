"""The MLP that the feature encoders and the fusion share."""

from collections.abc import Sequence
from itertools import pairwise

from torch import nn


def mlp(widths: Sequence[int], dropout: float) -> nn.Sequential:
    """Linear layers from each width to the next, with ReLU and dropout between them."""
    layers: list[nn.Module] = []
    for features, width in pairwise(widths):
        layers += [nn.Linear(features, width), nn.ReLU(), nn.Dropout(dropout)]
    return nn.Sequential(*layers[:-2])
