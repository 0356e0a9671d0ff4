"""The channels that a model reads, and how each is prepared."""

from dataclasses import dataclass
from typing import Annotated, Literal

from msgspec import Meta

from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.stages import EPOCH_SECONDS
from sleepzoo.core.validation import check_fields

ChannelKind = Literal["eeg", "eog", "emg"]
Hertz = Annotated[float, Meta(ge=0.01, le=1000)]


@dataclass(frozen=True, kw_only=True)
class Preprocessing:
    """What is done to one channel, in microvolts, before a tokenizer sees it.

    Attributes:
        rate: The sampling rate in Hz after resampling.
        highpass: The lower edge of the pass band in Hz, or None.
        lowpass: The upper edge of the pass band in Hz, or None.
        filter: "butterworth" runs forward and backward; "fir" is MNE's default zero-phase FIR.
        order: The order of the Butterworth filter in one direction.
        notch: A mains frequency to remove, in Hz.
        scaling: "none" keeps microvolts. "robust" (median, interquartile range) and "zscore" use
            the recording's usable epochs; "epoch" is a z-score of each epoch by itself.
    """

    rate: Annotated[int, Meta(ge=10, le=1000)] = 100
    highpass: Hertz | None = 0.3
    lowpass: Hertz | None = 35.0
    filter: Literal["butterworth", "fir"] = "butterworth"
    order: Annotated[int, Meta(ge=1, le=10)] = 4
    notch: Hertz | None = None
    scaling: Literal["none", "robust", "zscore", "epoch"] = "none"

    def __post_init__(self) -> None:
        check_fields(self)
        edges = [edge for edge in (self.highpass, self.lowpass) if edge is not None]
        if edges != sorted(set(edges)) or any(edge >= self.rate / 2 for edge in edges):
            raise SleepzooError(
                f"The pass band {self.highpass}-{self.lowpass} Hz does not fit a rate of "
                f"{self.rate} Hz. Keep highpass < lowpass < {self.rate / 2:g}."
            )


@dataclass(frozen=True)
class Channel:
    """One input of a model, and the description that its tokenizer is built from.

    Attributes:
        kind: "eeg", "eog" or "emg".
        label: The derivation that the model expects, such as "Fpz-Cz"; None takes any of its kind.
        optional: Whether the model also runs without it.
        preprocessing: Its rate, filter and scaling.
    """

    kind: ChannelKind
    label: str | None = None
    optional: bool = False
    preprocessing: Preprocessing = Preprocessing()

    def __post_init__(self) -> None:
        check_fields(self)

    @property
    def name(self) -> str:
        return self.label or self.kind

    @property
    def rate(self) -> int:
        """Samples a second."""
        return self.preprocessing.rate

    @property
    def samples(self) -> int:
        """Samples an epoch."""
        return self.rate * EPOCH_SECONDS
