"""A night that is known only by its features, and how those fit a model."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from sleepzoo.core.channels import Channel, Preprocessing
from sleepzoo.core.errors import SleepzooError, warn
from sleepzoo.core.interfaces import FeatureTokenizer
from sleepzoo.core.model import Model
from sleepzoo.signals.labels import kind_of, parse_label


@dataclass(frozen=True)
class FeatureTable:
    """The ready-made output of a front end.

    Attributes:
        front_end_key: That of the tokenizers that can take it.
        values: `[epochs, channels, features]`.
        present: `[epochs]`, False where the table has no row.
        labels: The channels.
        names: The features.
        preprocessing: What was done to the signal first, if that is known.
    """

    front_end_key: str
    values: NDArray[np.float32]
    present: NDArray[np.bool_]
    labels: tuple[str, ...]
    names: tuple[str, ...]
    preprocessing: Preprocessing | None = None

    def check_suits(self, model: Model) -> None:
        if model.waveform_channels or {key for _, key in model.front_ends} != {self.front_end_key}:
            raise SleepzooError(
                f"It holds {self.front_end_key} features and no signal, so it suits only models "
                f"whose every tokenizer is {self.front_end_key}. Give recordings for this one."
            )
        made = self.preprocessing
        if made and any(
            made != replace(channel.preprocessing, scaling=made.scaling)  # catch22 is scale-free
            for channel in model.channels
        ):
            warn(
                f"The table's signals were prepared at {made.rate} Hz with a {made.filter} filter "
                f"of {made.highpass}-{made.lowpass} Hz. The model prepares recordings otherwise, "
                "so it will stage them worse than the table suggests."
            )

    def columns_for(self, channels: Sequence[Channel], override: Sequence[str]) -> list[int | None]:
        """The table's channel for each of a model's: the one named, else one of its kind."""
        if len(override) > len(channels):
            raise SleepzooError(f"channels names more than the model's {len(channels)}.")
        wanted = [*override, *(channel.label for channel in channels[len(override) :])]
        columns = [self._named(label) if label else None for label in wanted]
        for slot, channel in enumerate(channels):
            if columns[slot] is None and slot >= len(override):
                columns[slot] = self._stand_in(channel, columns)
            if columns[slot] is None and (slot < len(override) or not channel.optional):
                raise SleepzooError(
                    f"It lacks {wanted[slot] or channel.kind.upper()!r}, which the model needs. "
                    f"The table has: {', '.join(map(repr, self.labels))}."
                )
        return columns

    def values_for(self, tokenizer: FeatureTokenizer, column: int) -> NDArray[np.float32]:
        """`[epochs, features]` in the order of the tokenizer's `feature_names`."""
        names = tokenizer.feature_names
        if not names:
            raise SleepzooError(f"{type(tokenizer).__name__} needs feature_names to read a table.")
        if missing := [name for name in names if name not in self.names]:
            raise SleepzooError(f"The table lacks the features {', '.join(missing)}.")
        return self.values[:, column, [self.names.index(name) for name in names]]

    def _named(self, label: str) -> int | None:
        if label in self.labels:
            return self.labels.index(label)
        leads, lead = [parse_label(own) for own in self.labels], parse_label(label)
        return leads.index(lead) if lead and lead in leads else None

    def _stand_in(self, channel: Channel, taken: Sequence[int | None]) -> int | None:
        for column, label in enumerate(self.labels):
            if column not in taken and kind_of(label) == channel.kind:
                if (lead := parse_label(channel.label or "")) and lead.electrode:
                    warn(f"The table's {label!r} stands in for {channel.label!r}.")
                return column
        return None
