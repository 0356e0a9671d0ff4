"""What a model is fed for a recording: its prepared channels, and the runs to average over."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from sleepzoo.core.channels import Channel
from sleepzoo.core.errors import SleepzooError, warn
from sleepzoo.core.named_model import NamedModel
from sleepzoo.signals.liveness import live_sets
from sleepzoo.signals.montage import choose_montages
from sleepzoo.signals.overrides import Override
from sleepzoo.signals.preparation import PreparedChannel, prepare
from sleepzoo.signals.recording import Recording

_NOTABLE_SHARE = 0.25  # of flagged epochs: more is worth a warning beside the flags


class Input(NamedTuple):
    """A prepared derivation, and its label."""

    label: str
    channel: PreparedChannel


@dataclass(frozen=True)
class Run:
    """One pass of the model over the night.

    Attributes:
        inputs: One for each of the model's channels, or None.
        valid: The epochs in which all of those are usable.
        answers: The epochs whose result counts: no further channel was usable there.
    """

    inputs: tuple[Input | None, ...]
    valid: NDArray[np.bool_]
    answers: NDArray[np.bool_]

    @property
    def signals(self) -> list[NDArray[np.float32] | None]:
        return [given.channel.samples if given else None for given in self.inputs]


@dataclass(frozen=True)
class NightInputs:
    """The derivations in the model's order, by label, and the runs that they make up."""

    channels: dict[str, PreparedChannel]
    runs: list[Run]

    @classmethod
    def of(cls, recording: Recording, model: NamedModel, override: Override | None) -> Self:
        montages = choose_montages(recording, model.channels, override, model.derivations)
        columns: list[list[Input | None]] = []
        for channel, derivations in zip(model.channels, zip(*montages, strict=True), strict=True):
            inputs = {
                derivation: Input(
                    derivation.label, prepare(recording, derivation, channel.preprocessing)
                )
                for derivation in dict.fromkeys(derivations)
                if derivation
            }
            columns.append([inputs[d] if d else None for d in derivations])
        runs = [run for row in zip(*columns, strict=True) for run in _runs(row, model.channels)]
        channels = dict(given for column in columns for given in column if given)
        if not runs:
            raise SleepzooError(
                f"No epoch of {recording.name} has a usable signal in all of "
                f"{', '.join(map(repr, channels))}. Choose others with channels= (--channel)."
            )
        _warn_of_faults(recording, channels)
        return cls(channels, runs)


def _runs(montage: Sequence[Input | None], channels: Sequence[Channel]) -> Iterator[Run]:
    usable = [given.channel.usable if given else None for given in montage]
    for present, valid, answers in live_sets(usable, channels):
        inputs = tuple(given if use else None for given, use in zip(montage, present, strict=True))
        yield Run(inputs, valid, answers)


def _warn_of_faults(recording: Recording, channels: dict[str, PreparedChannel]) -> None:
    for label, channel in channels.items():
        for fault, epochs in channel.flags.items():
            if fault != "gap" and epochs.mean() > _NOTABLE_SHARE:
                warn(
                    f"In {recording.name}, {label!r} is {fault} in {epochs.sum()} of "
                    f"{len(epochs)} epochs. Look at the signal before you trust the stages."
                )
