"""Smoothing a night's stages."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from sleepzoo.core.stages import UNSCORED_CODE


def median_filter(codes: NDArray[np.int64], width: int) -> NDArray[np.int64]:
    """The running median of stage codes over an odd `width`.

    Each stretch between unscored epochs is filtered by itself, with its ends held.
    """
    if width == 1:
        return codes
    stretches = np.split(codes, np.flatnonzero(np.diff(codes == UNSCORED_CODE)) + 1)
    windows = [sliding_window_view(np.pad(part, width // 2, "edge"), width) for part in stretches]
    return np.sort(np.concatenate(windows))[:, width // 2]
