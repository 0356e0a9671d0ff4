"""Domain adaptation. Neither method leaves anything in the model that staging has to know of."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

import torch
from torch import Tensor, nn
from torch.nn import functional
from torch.nn.modules.batchnorm import _BatchNorm

from sleepzoo.core.batch import Batch
from sleepzoo.core.errors import SleepzooError


class DatasetDiscriminator(nn.Module):
    """Learns to tell the datasets apart, while its reversed gradient makes them look alike."""

    def __init__(self, features: int, datasets: int, weight: float) -> None:
        super().__init__()
        self.weight = weight
        self.layers = nn.Sequential(nn.Linear(features, 64), nn.ReLU(), nn.Linear(64, datasets))

    def forward(self, stream: Tensor, batch: Batch, progress: float) -> Tensor:
        """The summed loss of the valid epochs. `progress` goes from 0 to 1 over the run."""
        assert batch.dataset is not None
        strength = self.weight * math.tanh(5 * progress)  # an untrained judge gives bad advice
        vectors = stream.mean(dim=2)[batch.valid].float()
        # The same values, but the gradient that flows back is multiplied by -strength.
        reversed_ = vectors.detach() - strength * (vectors - vectors.detach())
        datasets = batch.dataset[:, None].expand_as(batch.valid)[batch.valid]
        return functional.cross_entropy(self.layers(reversed_).float(), datasets, reduction="sum")


def batch_norms(module: nn.Module) -> list[_BatchNorm]:
    return [layer for layer in module.modules() if isinstance(layer, _BatchNorm)]


@contextmanager
def norm_by_dataset(model: nn.Module, batch: Batch, target: int) -> Iterator[None]:
    """Make batch norm treat each dataset apart. Only `target` moves the running statistics."""
    layers = [layer for layer in batch_norms(model) if layer.training]
    for layer in layers:
        vars(layer)["forward"] = partial(_normalise, layer, batch, target)
    try:
        yield
    finally:
        for layer in layers:
            del vars(layer)["forward"]


def _normalise(layer: _BatchNorm, batch: Batch, target: int, values: Tensor) -> Tensor:
    datasets = _dataset_of_rows(len(values), batch)
    output = torch.empty_like(values)
    for dataset in datasets.unique().tolist():
        rows = datasets == dataset
        part = values[rows]
        has_spread = part.numel() > part.shape[1]
        if has_spread and dataset == target:
            part = type(layer).forward(layer, part)
        else:
            known = (None, None) if has_spread else (layer.running_mean, layer.running_var)
            mean, variance = (None if value is None else value.clone() for value in known)
            part = functional.batch_norm(
                part, mean, variance, layer.weight, layer.bias, training=has_spread, eps=layer.eps
            )
        output[rows] = part.to(output.dtype)
    return output


def _dataset_of_rows(rows: int, batch: Batch) -> Tensor:
    """A block flattens `[batch, epochs, ...]`, and may first pick out the valid epochs."""
    assert batch.dataset is not None
    of_epochs = batch.dataset[:, None].expand_as(batch.valid)
    for owners in (of_epochs.flatten(), of_epochs[batch.valid], batch.dataset):
        if len(owners) and rows % len(owners) == 0:
            return owners.repeat_interleave(rows // len(owners))
    raise SleepzooError(
        "dataset_batch_norm needs every batch norm to get its input sequence by sequence, and one "
        "in this model does not. Turn it off."
    )
