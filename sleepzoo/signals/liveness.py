"""Running a model so that it never sees a dead channel."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from sleepzoo.core.channels import Channel

Mask = NDArray[np.bool_]


def live_sets(
    usable: Sequence[Mask | None], channels: Sequence[Channel]
) -> Iterator[tuple[Mask, Mask, Mask]]:
    """Each set of channels that is alive at some time, and that the model can run on.

    Args:
        usable: For each channel its usable epochs, or None if it is absent.
        channels: The model's.

    Yields:
        The set, the epochs in which all of it is usable, and those in which no more than it is.
    """
    absent = np.zeros_like(next(mask for mask in usable if mask is not None))
    alive = np.stack([absent if mask is None else mask for mask in usable], axis=1)
    required = np.array([not channel.optional for channel in channels])
    for present in np.unique(alive, axis=0):
        if present.any() and present[required].all():
            yield present, (alive | ~present).all(axis=1), (alive == present).all(axis=1)
