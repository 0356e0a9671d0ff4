"""Random changes to a batch that leave its stages as they are."""

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from sleepzoo.core.recipe import Recipe
from sleepzoo.core.stages import EPOCH_SECONDS


def changes_signals(recipe: Recipe) -> bool:
    return any((recipe.flip_probability, recipe.gain_db, recipe.noise, recipe.shift_seconds))


def distort(
    signal: Tensor, shifts: NDArray[np.float64], recipe: Recipe, random: np.random.Generator
) -> Tensor:
    """Change one channel `[batch, epochs, samples]` in place, each sequence in its own way.

    `shifts` are in seconds; the caller draws them, since all channels have to move together.
    """
    sequences = signal.flatten(1).numpy()
    count, length = sequences.shape
    if recipe.shift_seconds:
        rate = signal.shape[2] / EPOCH_SECONDS
        for sequence, shift in zip(sequences, shifts, strict=True):
            sequence[:] = np.roll(sequence, round(shift * rate))
    if recipe.noise:
        levels = random.uniform(0, recipe.noise, count) * sequences.std(axis=1)
        # Overlapping stretches of one draw: drawing is by far the slowest part of reading a batch.
        noise = random.standard_normal(2 * length, np.float32)
        for sequence, level in zip(sequences, levels.tolist(), strict=True):
            sequence += level * noise[random.integers(length) :][:length]
    gains = np.power(10, random.uniform(-1, 1, count) * recipe.gain_db / 20)
    gains[random.random(count) < recipe.flip_probability] *= -1
    sequences *= gains[:, None].astype(np.float32)
    return signal


def mix(values: Tensor, foreign: Tensor) -> Tensor:
    """Blend `[batch, epochs, ...]` with its neighbour in the batch, by shares `[batch, epochs]`."""
    shares = foreign.reshape(*foreign.shape, *[1] * (values.ndim - 2))
    return torch.where(shares > 0, values.lerp(values.roll(1, 0), shares), values)
