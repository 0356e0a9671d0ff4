"""Which recordings a cohort has, which scoring belongs to each, and where its results go."""

import os
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path

from sleepzoo.core.errors import SleepzooError, warn
from sleepzoo.hypnograms.writing import SUFFIXES
from sleepzoo.signals.opening import is_recording
from sleepzoo.staging.job import Job, Options
from sleepzoo.staging.night import PAGE_SUFFIXES

SUMMARY = "summary"
_NO_SCORING = (".json", ".html", ".xlsx", "_description.txt", "_channels.tsv")


def plan(
    sources: Sequence[Path],
    options: Options,
    output: Path,
    *,
    suffix: str = ".csv",
    hypnograms: Path | None = None,
    reports: Path | None = None,
) -> dict[str, Job]:
    """A job for each recording, by the name that its results get: its path below the sources."""
    _check_folder("-o", output, SUFFIXES)
    if reports:
        _check_folder("--report", reports, PAGE_SUFFIXES)
    if hypnograms and not os.path.isdir(hypnograms):
        raise SleepzooError(
            f"With several recordings --hypnogram is the folder of their scorings, and "
            f"{hypnograms} is no folder."
        )
    sources = [_absolute(source) for source in sources]
    recordings = sorted({found for source in sources for found in _recordings(source)})
    if not recordings:
        raise SleepzooError(
            f"There is no recording in {', '.join(map(str, sources))}. Give EDF or BDF files, or "
            "files of another format that MNE reads."
        )
    root = os.path.commonpath([path if is_folder(path) else path.parent for path in sources])
    names = _names([path.relative_to(root) for path in recordings])
    output, reports = _absolute(output), reports and _absolute(reports)
    scorings = hypnograms and _Scorings(_absolute(hypnograms), set(recordings), names)
    return {
        name: Job(
            recording=recording,
            options=options,
            hypnogram=scorings.of(name, output / f"{name}{suffix}") if scorings else None,
            output=output / f"{name}{suffix}",
            report=reports and reports / f"{name}.html",
        )
        for name, recording in zip(names, recordings, strict=True)
    }


def is_folder(path: Path) -> bool:
    """Whether `path` is a folder of recordings, and not a recording stored as a folder."""
    return os.path.isdir(path) and not is_recording(path)


def _absolute(path: Path) -> Path:
    return Path(os.path.abspath(path))


def _check_folder(option: str, path: Path, file_suffixes: tuple[str, ...]) -> None:
    if not os.path.isdir(path) and (os.path.exists(path) or path.suffix.lower() in file_suffixes):
        raise SleepzooError(
            f"With several recordings {option} is a folder, which gets a file for each night. "
            f"Give a folder in place of {path}."
        )


def _recordings(source: Path) -> Iterator[Path]:
    if not is_folder(source):
        yield source  # if it is no recording, its job says so
        return
    seen = set()
    for folder, folders, files in os.walk(source, onerror=_warn_unreadable, followlinks=True):
        seen.add(os.path.realpath(folder))
        found = [
            name for name in folders + files if name[0] != "." and is_recording(Path(folder, name))
        ]
        yield from (Path(folder, name) for name in found)
        folders[:] = [
            name
            for name in folders
            if name[0] != "." and name not in found
            if os.path.realpath(Path(folder, name)) not in seen
        ]


def _warn_unreadable(error: OSError) -> None:
    warn(f"Cannot look into {error.filename}: {error.strerror}.")


def _names(paths: list[Path]) -> list[str]:
    """Paths without their suffix, unless that is all that tells two apart."""
    short = [path.with_suffix("").as_posix() for path in paths]
    taken = Counter([SUMMARY, *(name.casefold() for name in short)])
    taken.update(path.as_posix().casefold() for path in paths if path.suffix)
    return [
        name if taken[name.casefold()] == 1 else path.as_posix() + ("" if path.suffix else "_")
        for name, path in zip(short, paths, strict=True)
    ]


class _Scorings:
    """Finds the file whose name begins with the recording's."""

    def __init__(self, folder: Path, recordings: set[Path], names: list[str]) -> None:
        self.folder, self.recordings = folder, recordings
        self.stems = {Path(name).name.casefold() for name in names}
        self.files = cache(self._files)

    def of(self, name: str, output: Path) -> Path | None:
        stem = Path(name).name.casefold()
        # Sleep-EDF varies the letter before "-PSG", and BIDS has "_events" for "_eeg".
        beginning = re.sub(r"(.\\?-psg|_eeg)$", r"[^-_.]?", re.escape(stem))
        pattern = re.compile(rf"{beginning}[-_. ]")
        for folder in (self.folder / Path(name).parent, self.folder):
            found = [path for low, path in self.files(folder) if pattern.match(low)]
            found = [path for path in found if not self._is_anothers(path, stem)]
            found = [path for path in found if path != output] or found  # from an earlier run
            if len(found) == 1:
                return found[0]
            if found:
                listed = ", ".join(path.name for path in found)
                warn(f"{name} gets no reference, since several files fit its name: {listed}.")
                return None
        warn(f"{name} gets no reference, since no file in {self.folder} fits its name.")
        return None

    def _files(self, folder: Path) -> list[tuple[str, Path]]:
        files = [(path.name.casefold(), path) for path in sorted(folder.glob("*"))]
        return [
            (low, path)
            for low, path in files
            if path.is_file() and path not in self.recordings and not low.endswith(_NO_SCORING)
        ]

    def _is_anothers(self, path: Path, stem: str) -> bool:
        """night_2.txt goes with night_2.edf, if there is one, and not with night.edf."""
        low = path.name.casefold()
        ends = (match.start() for match in re.finditer(r"[-_. ]", low))
        return any(end > len(stem) and low[:end] in self.stems for end in ends)
