"""Choosing the derivations that feed a model's channels."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeAlias

from sleepzoo.core.channels import Channel
from sleepzoo.core.errors import SleepzooError, warn
from sleepzoo.signals.derivations import USUAL_SITES, Offer, fits, offers
from sleepzoo.signals.overrides import Override, assign
from sleepzoo.signals.quality import Quality
from sleepzoo.signals.recording import Derivation, Recording

Montage: TypeAlias = tuple[Derivation | None, ...]
"""A derivation for each of a model's channels, or None for an optional one that is absent."""

_SOUND_SHARE = 0.5  # of usable epochs; with less, another derivation is looked for
_SEARCH = 4  # poor derivations after which the best of them will do


def choose_montages(
    recording: Recording,
    channels: Sequence[Channel],
    override: Override | None = None,
    limit: int = 1,
) -> list[Montage]:
    """The best montage, then up to `limit - 1` more that differ in the first EEG channel.

    A channel gets the derivation that it names, stored or derived; else, with a warning, the
    nearest of its kind that no other channel has. Dead signals are passed over, so the
    candidates are read. EEG derivations named in `override` are all used, whatever the limit.
    """
    choice = _Choice(recording, channels)
    named = assign(recording, channels, override) if override is not None else {}
    for slot, given in named.items():
        choice.accept(slot, given)
    free = [slot for slot in range(len(channels)) if slot not in named]
    free.sort(key=lambda slot: (channels[slot].label is None, channels[slot].optional))
    for slot in free:
        if channels[slot].label:
            choice.search(slot, stand_ins=False)
    for slot in sorted(free, key=lambda slot: channels[slot].optional):
        choice.search(slot, stand_ins=True)
    choice.check()

    varied = next((slot for slot, channel in enumerate(channels) if channel.kind == "eeg"), 0)
    if varied in free and channels[varied].name == "eeg":
        choice.widen(varied, limit)
    choice.report()
    best = [chosen[0].derivation if chosen else None for chosen in choice.chosen]
    others = [offer.derivation for offer in choice.chosen[varied][1:]]
    return [(*best[:varied], first, *best[varied + 1 :]) for first in (best[varied], *others)]


class _Choice:
    """The offers that each channel has been given so far."""

    def __init__(self, recording: Recording, channels: Sequence[Channel]) -> None:
        self.recording, self.channels = recording, channels
        self.chosen: list[list[Offer]] = [[] for _ in channels]
        self.qualities: dict[Derivation, Quality] = {}

    def accept(self, slot: int, given: list[Offer]) -> None:
        self.chosen[slot] = [offer for offer in given if self._share(offer)]
        if given and not self.chosen[slot] and not self.channels[slot].optional:
            raise SleepzooError(
                f"No epoch of {self._dead()} holds a usable signal. Choose another channel, or "
                f"give unit= (--unit) if the unit is wrong. {self.recording.describe()}"
            )

    def search(self, slot: int, stand_ins: bool) -> None:
        """Take the first sound offer, or else the least poor, unless the channel has a sound one."""
        channel = self.channels[slot]
        poor = self.chosen[slot]
        if poor and self._share(poor[0]) >= _SOUND_SHARE:
            return
        self.chosen[slot] = []
        taken = [offer for chosen in self.chosen for offer in chosen]
        for offer in self._offers(channel):
            if channel.label and fits(offer, channel):
                if offer.derivation in (other.derivation for other in taken):
                    continue
            elif not stand_ins or offer.source in (other.source for other in taken):
                continue
            if self._share(offer) >= _SOUND_SHARE:
                self.chosen[slot] = [offer]
                return
            if self._share(offer) and offer not in poor:
                poor.append(offer)
            if len(poor) >= _SEARCH:
                break
        self.chosen[slot] = [max(poor, key=self._share)] if poor else []

    def widen(self, slot: int, limit: int) -> None:
        """Add EEG derivations from the other usual sites."""
        for offer in self._offers(self.channels[slot]):
            if len(self.chosen[slot]) >= limit or offer.lead.electrode not in USUAL_SITES:
                return
            taken = [other.source for chosen in self.chosen for other in chosen]
            if offer.source not in taken and self._share(offer):
                self.chosen[slot].append(offer)

    def check(self) -> None:
        pairs = list(zip(self.channels, self.chosen, strict=True))
        missing = [channel for channel, chosen in pairs if not (chosen or channel.optional)]
        if not missing and any(self.chosen):
            return
        names = [
            f"{channel.label!r} ({channel.kind.upper()})" if channel.label else channel.kind.upper()
            for channel in missing or self.channels
        ]
        used = [f"{chosen[0].derivation.label!r}" for _, chosen in pairs if chosen]
        raise SleepzooError(
            f"Missing channels that the model needs: {', '.join(names)}. "
            f"{self.recording.describe()} "
            + (f"Its other inputs take {', '.join(used)}. " if used else "")
            + (f"No epoch of {self._dead()} holds a usable signal. " if self._dead() else "")
            + "Name the channels with channels= (--channel), or choose a model that needs fewer."
        )

    def report(self) -> None:
        """Warn of all that the user would not expect."""
        name, labels = self.recording.name, self.recording.labels
        used = [offer.derivation for chosen in self.chosen for offer in chosen]
        if poor := self._dead(_SOUND_SHARE, used):
            warn(f"In {name}, {poor} is passed over: it is unusable in all or most epochs.")
        for channel, chosen in zip(self.channels, self.chosen, strict=True):
            for offer in chosen:
                label = offer.derivation.label
                if not fits(offer, channel):
                    warn(
                        f"In {name}, {label!r} stands in for {channel.name!r}, which the model "
                        "was trained on. The stages may be less accurate."
                    )
                elif channel.name == "eeg" and offer.lead.electrode not in USUAL_SITES:
                    warn(
                        f"In {name}, {label!r} is an unusual EEG for staging. The stages may be less accurate."
                    )
        signals = [replace(derivation, kind="eeg") for derivation in used]
        for derivation in dict.fromkeys(d for d in signals if signals.count(d) > 1):
            warn(f"In {name}, {derivation.label!r} is used more than once.")
        indices = {i for derivation in used for i in (derivation.plus, derivation.minus)}
        for label in dict.fromkeys(
            labels[index] for index in sorted(i for i in indices if i is not None)
        ):
            twins = [index for index, own in enumerate(labels) if own == label]
            if len(twins) > 1:
                numbers = [f"#{index + 1}" for index in twins]
                taken = [f"#{index + 1}" for index in twins if index in indices]
                warn(
                    f"{name} has several channels called {label!r} ({', '.join(numbers)}). Using "
                    f"{' and '.join(taken)}; to choose, give such a number in channels= (--channel)."
                )

    def _offers(self, channel: Channel) -> list[Offer]:
        found = offers(self.recording, channel)
        if channel.name == "eog" and sum(other.kind == "eog" for other in self.channels) > 1:
            found.sort(key=lambda offer: offer.lead.reference == "E2")  # an eye for each input
        return found

    def _share(self, offer: Offer) -> float:
        if offer.derivation not in self.qualities:
            self.qualities[offer.derivation] = self.recording.examine(offer.derivation)
        return self.qualities[offer.derivation].share

    def _dead(self, below: float = 1e-9, but: Sequence[Derivation] = ()) -> str:
        """The examined derivations with too few usable epochs, each with its commonest fault."""
        return ", ".join(
            f"{derivation.label!r} ({quality.main_fault})"
            for derivation, quality in self.qualities.items()
            if quality.share < below and derivation not in but
        )
