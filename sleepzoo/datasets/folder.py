"""A lab's own recordings, each beside its hypnogram."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated

from msgspec import Meta

from sleepzoo.core.errors import SleepzooError, warn
from sleepzoo.datasets.base import Record
from sleepzoo.datasets.people import OwnFiles, files_in, scored_only
from sleepzoo.hypnograms.hypnogram import Hypnogram
from sleepzoo.hypnograms.pairing import HYPNOGRAM_SUFFIXES, night_name
from sleepzoo.signals.opening import is_recording, open_recording
from sleepzoo.signals.recording import Recording


@dataclass(frozen=True, kw_only=True)
class Folder(OwnFiles):
    """Recordings such as NIGHT.edf, each beside NIGHT.txt, NIGHT.xml, NIGHT-hypnogram.edf or alike.

    Attributes:
        ending: What follows a recording's stem in the name of its hypnogram, such as "_1.txt".
        epoch_seconds: As in `read_hypnogram`.
        scorer: As in `read_hypnogram`.
        unit: Overrules the unit that the recordings state.
    """

    ending: str | None = None
    codes: str = ""
    epoch_seconds: Annotated[float, Meta(ge=1, le=3600)] | None = None
    scorer: str | None = None
    unit: str | None = None

    def find(self) -> Iterable[Record]:
        files = files_in(self.root)
        recordings = [path for path in files if is_recording(path)]
        beside: dict[Path, list[Path]] = {}
        for path in sorted(set(files) - set(recordings)):
            if path.suffix.lower() in HYPNOGRAM_SUFFIXES:
                beside.setdefault(path.parent / night_name(path), []).append(path)
        records = [
            replace(record, hypnogram=self._hypnogram(record.recording, beside))
            if record.recording and not record.hypnogram
            else record
            for record in self.records_of(recordings)
        ]
        owners: dict[Path, Record] = {}
        for record in records:
            if record.hypnogram and owners.setdefault(record.hypnogram, record) is not record:
                raise SleepzooError(
                    f"{record.hypnogram} fits both {owners[record.hypnogram].recording} and "
                    f"{record.recording}, so one night would count twice. Move one away, or list "
                    "the nights in a manifest."
                )
        expected = f"NAME{self.ending}" if self.ending else "NAME.txt, .csv or .xml"
        return scored_only(records, f"{expected} beside it; ending= gives another name")

    def fingerprint(self, record: Record) -> str:
        return f"{super().fingerprint(record)} {self.unit or ''}".strip()

    def read(self, record: Record) -> tuple[Recording, Hypnogram]:
        assert record.recording
        hypnogram = self._scoring(record.hypnogram or record.recording)
        return open_recording(record.recording, unit=self.unit), hypnogram

    def _scoring(self, path: Path) -> Hypnogram:
        from sleepzoo.hypnograms.reading import read_hypnogram

        codes, seconds = self.codes or None, self.epoch_seconds
        return read_hypnogram(path, codes=codes, epoch_seconds=seconds, scorer=self.scorer)

    def _hypnogram(self, recording: Path, beside: dict[Path, list[Path]]) -> Path | None:
        if self.ending:
            path = recording.parent / f"{recording.stem}{self.ending}"
            return path if path.is_file() else None
        candidates = beside.get(recording.parent / night_name(recording), [])
        if not candidates:  # the stages may be among its own annotations
            return next(iter(self._readable([recording])), None)
        if len(candidates) > 1:
            scorings = self._readable(candidates)
            if len({tuple(scoring.stages) for scoring in scorings.values()}) > 1:
                raise SleepzooError(
                    f"{recording} has hypnograms that differ: "
                    f"{', '.join(path.name for path in scorings)}. Choose with an option such as "
                    'folder(ending=".txt"), or with a manifest.'
                )
            candidates = list(scorings) or candidates
        if candidates[0].suffix == ".csv" and _is_staged(candidates[0]):
            warn(f"{candidates[0]} was written by a model. Use it only if someone has checked it.")
        return candidates[0]

    def _readable(self, paths: Sequence[Path]) -> dict[Path, Hypnogram]:
        scorings = {}
        for path in paths:
            try:
                scorings[path] = self._scoring(path)
            except SleepzooError:
                continue
        return scorings


def _is_staged(path: Path) -> bool:
    with path.open("rb") as file:
        return b"confidence,p_W" in file.readline(1000)
