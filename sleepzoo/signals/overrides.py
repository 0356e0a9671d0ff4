"""The channels that a user names with `channels=`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TypeAlias

from sleepzoo.core.channels import Channel, ChannelKind
from sleepzoo.core.errors import SleepzooError
from sleepzoo.signals.derivations import Offer, difference, exact, fits, indices_of, offers
from sleepzoo.signals.labels import Lead, kind_of, parse_label
from sleepzoo.signals.recording import MIN_RATE, Recording

Override: TypeAlias = str | Sequence[str] | Mapping[str, str | Sequence[str] | None]


def assign(
    recording: Recording, channels: Sequence[Channel], override: Override
) -> dict[int, list[Offer]]:
    """What the user chose for the inputs at these positions; an empty list leaves one out.

    Only the first EEG input can get several derivations, to average over.
    """
    entries = _entries(recording, override)
    chosen: dict[int, list[Offer]] = {}
    unplaced = []
    for key, label in entries:
        slots = _slots(channels, key) if key else range(len(channels))
        if label is not None:
            unplaced.append((_find(recording, label, channels[slots[0]].kind), label, slots, key))
        elif required := [channels[slot].name for slot in slots if not channels[slot].optional]:
            raise SleepzooError(f"The model cannot do without its {required[0]!r} channel.")
        else:
            chosen |= {slot: [] for slot in slots}

    first_eeg = next((slot for slot, channel in enumerate(channels) if channel.kind == "eeg"), None)
    # The surest placements go first: the very derivation, then its kind, then any free input.
    for certainty in ("derivation", "kind", "average", "any"):
        for entry in list(unplaced):
            offer, _, slots, key = entry
            for slot in slots:
                channel, free = channels[slot], slot not in chosen
                alike = bool(key) or offer.lead.kind == channel.kind
                if {
                    "derivation": free and bool(channel.label) and fits(offer, channel),
                    "kind": free and alike,
                    "average": slot == first_eeg and alike,
                    "any": free and not (offer.lead.kind and channel.optional),
                }[certainty]:
                    derivation = replace(offer.derivation, kind=channel.kind)
                    lead = offer.lead if offer.lead.kind else Lead(channel.kind)
                    chosen.setdefault(slot, []).append(Offer(derivation, lead))
                    unplaced.remove(entry)
                    break
    if unplaced:
        raise SleepzooError(
            f"The model has no input left for {', '.join(repr(entry[1]) for entry in unplaced)}. "
            f"It reads: {', '.join(channel.name for channel in channels)}."
        )
    if any(key is None for key, _ in entries):  # a plain list says all that is to be used
        chosen = {slot: [] for slot, channel in enumerate(channels) if channel.optional} | chosen
    return chosen


def _entries(recording: Recording, override: Override) -> list[tuple[str | None, str | None]]:
    """Pairs of an input's name or kind, if given, and a label; None for "leave it out"."""
    groups = override.items() if isinstance(override, Mapping) else [(None, override)]
    entries: list[tuple[str | None, str | None]] = []
    for key, labels in groups:
        for label in labels if isinstance(labels, list | tuple) else [labels]:
            if not (isinstance(label, str) or (key and label is None)):
                raise SleepzooError(f"channels takes labels such as 'C4-M1', not {label!r}.")
            if key is None and label and "=" in label and not indices_of(recording, label):
                name, _, value = label.partition("=")
                entries.append((name.strip(), None if value.lower() in ("", "none") else value))
            else:
                entries.append((key, label))
    return entries


def _slots(channels: Sequence[Channel], key: str) -> Sequence[int]:
    slots = [
        slot
        for slot, channel in enumerate(channels)
        if str(key).casefold() in (channel.kind, channel.name.casefold())
    ]
    if not slots:
        names = ", ".join(channel.name for channel in channels)
        raise SleepzooError(f"The model has no input called {key!r}. It reads: {names}.")
    return slots


def _find(recording: Recording, label: str, kind: ChannelKind) -> Offer:
    """A stored trace, a derivation in any spelling, two stored traces around a "-", or a kind."""
    if offer := next(exact(recording, label, kind), None):
        return offer
    for cut in (index for index, character in enumerate(label) if character == "-"):
        plus, minus = indices_of(recording, label[:cut]), indices_of(recording, label[cut + 1 :])
        if plus and minus and min(recording.traces[i].rate for i in plus + minus) >= MIN_RATE:
            derivation = difference(recording, plus[0], minus[0], kind)
            return Offer(derivation, parse_label(label) or Lead(None))
    if stored := indices_of(recording, label):
        raise SleepzooError(
            f"Channel {label!r} of {recording.name} has {recording.traces[stored[0]].rate:.3g} "
            f"samples a second, and a waveform needs at least {MIN_RATE}. Choose another."
        )
    if own_kind := kind_of(label):
        channel = Channel(own_kind, label)
        vague = (parse_label(label) or Lead(None)).electrode is None
        for offer in offers(recording, channel):
            if fits(offer, channel) and (not vague or label.lower() == own_kind):
                return offer
    raise SleepzooError(
        f"The channel {label!r} is neither stored nor derivable. {recording.describe()}"
    )
