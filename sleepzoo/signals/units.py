"""Getting to microvolts, whatever the header says or leaves unsaid."""

import math
import re
from collections.abc import Collection

import numpy as np
from numpy.typing import NDArray

from sleepzoo.core.errors import SleepzooError, warn
from sleepzoo.signals.quality import IMPOSSIBLE, second_ranges

MICROVOLTS = {"nV": 1e-3, "uV": 1.0, "mV": 1e3, "V": 1e6}
_PREFIXES = {
    "nV": "n|nano",
    "mV": "m|milli",
    "V": "",
    "uV": r"u|micro|mikro|mc|[^\x00-\x7f]+|\?+",  # the micro sign, also mangled by an encoding
}
_OTHER_QUANTITIES = re.compile("ohm|\u03c9|%|bpm|deg|°|mmhg|h2o|bar|/|^k?pa$")
_TYPICAL = 50.0  # uV from peak to peak in a second of EEG
_FEWEST_LEVELS = 8  # with fewer, a faint signal is the converter's noise, not a small unit


def parse_unit(text: str) -> str | None:
    """The key of `MICROVOLTS` that a spelling such as "µv" or "microV" means, if any."""
    for unit, prefix in _PREFIXES.items():
        if re.fullmatch(rf"(?:{prefix}) ?v(?:olts?)?", text.strip(" []()").lower()):
            return unit
    return None


def is_other_quantity(text: str) -> bool:
    """Whether a unit is surely no voltage. One that is merely unknown may be."""
    return bool(_OTHER_QUANTITIES.search(text.lower()))


def checked_unit(text: str) -> str:
    if not isinstance(text, str) or not (unit := parse_unit(text)):
        raise SleepzooError(f"unit cannot be {text!r}: choose from {', '.join(MICROVOLTS)}.")
    return unit


def infer_scale(
    samples: NDArray[np.float32], rate: float, stated: str, name: str, others: Collection[float]
) -> float:
    """Microvolts for each step of `samples`, with a warning unless the `stated` unit holds.

    The stated unit, or else uV, is overruled only if it makes nine tenths of the signal
    impossible, and then by a power of 1000. A faint signal that looks like a dead lead's noise
    is not enlarged, unless `others`, the scales of channels with the same stated unit, were.
    """
    unit = parse_unit(stated)
    scale = MICROVOLTS[unit or "uV"]
    ranges = second_ranges(samples, rate)
    ranges = ranges[ranges > 0].astype(np.float64)
    if not ranges.size:
        return scale
    low, middle, high = np.percentile(ranges, [10, 50, 90])
    faint = high * scale < 1 and _is_waveform(samples, rate, high, max(others, default=0) > scale)
    if faint or low * scale > IMPOSSIBLE:
        scale = 1000.0 ** round(math.log(_TYPICAL / middle, 1000))
    if unit is None or scale != MICROVOLTS[unit]:
        found = next((key for key, size in MICROVOLTS.items() if math.isclose(size, scale)), None)
        problem = f"has the unit {stated!r}, which is no known voltage"
        if unit:
            problem = f"would span {middle * MICROVOLTS[unit]:.2g} uV a second if it were in {unit}"
        warn(
            f"{name} {problem}. Judging by its amplitude, it is read as "
            f"{found or f'units of {scale:g} uV'}. If that is wrong, give unit= (--unit)."
        )
    return scale


def _is_waveform(samples: NDArray[np.float32], rate: float, size: float, allow_white: bool) -> bool:
    """False for a converter's flicker, an upsampled slow signal, or white noise."""
    lag = int(rate / 10)
    near, far = np.abs(np.diff(samples)), np.abs(samples[lag:] - samples[:-lag])
    if size <= _FEWEST_LEVELS * near.min(where=near > 0, initial=np.inf):
        return False
    growth = np.nansum(far) / np.nansum(near)  # 1 for white noise, and `lag` for straight lines
    return bool(growth < 0.95 * lag and (allow_white or abs(growth - 1) > 0.05))
