"""Text without a column of times: one label a line, Elan's .hyp and Visbrain's two formats."""

import re
from itertools import pairwise
from pathlib import Path

from sleepzoo.core.errors import SleepzooError, warn
from sleepzoo.core.stages import EPOCH_SECONDS
from sleepzoo.hypnograms.labels import Codes, is_label, plain
from sleepzoo.hypnograms.scoring import Event, Scoring, listed
from sleepzoo.hypnograms.sidecars import visbrain_description
from sleepzoo.hypnograms.text import Row
from sleepzoo.hypnograms.times import number, numbers

MAX_HEADING_LINES = 5


def read_list(
    labels: list[str], path: Path, codes: Codes | None, epoch_seconds: float | None
) -> Scoring:
    """One label a line, after any heading."""
    first = next((i for i, label in enumerate(labels) if is_label(label)), 0)
    if first <= MAX_HEADING_LINES and all(_is_heading(line, codes) for line in labels[:first]):
        labels = labels[first:]
    described_seconds, described_codes = visbrain_description(path)
    usual = 5 if isinstance(codes, str) and plain(codes) == "dreams" else EPOCH_SECONDS
    return listed(labels, epoch_seconds or described_seconds or usual, described_codes)


def _is_heading(line: str, codes: Codes | None) -> bool:
    """To drop a mistyped first stage as a heading would shift the whole night."""
    if codes is not None and line.lower() in str(codes).lower():
        return False
    return bool(
        re.search(r"[\[:=]|stag|stad|hypno|label|scor|sleep|\S+ \S+ \S", line[:200].lower())
    )


def is_elan(rows: list[Row]) -> bool:
    return any(plain(row[0]).startswith("timebase") for row in rows[:MAX_HEADING_LINES])


def read_elan(rows: list[Row], epoch_seconds: float | None) -> Scoring:
    lines = [" ".join(row) for row in rows]
    keys = [plain(line) for line in lines[: 2 * MAX_HEADING_LINES]]
    if "epochlist" not in keys:
        raise SleepzooError(
            "It begins as an Elan .hyp file but has no epoch_list. Export it again."
        )
    first = keys.index("epochlist") + 1
    header = {plain(line.split()[0]): line.split()[-1] for line in lines[:first]}
    labels = lines[first:]
    if header.get("epochnb", str(len(labels))) != str(len(labels)):
        warn(f"The hypnogram announces {header['epochnb'][:20]} values and has {len(labels)}.")
    return listed(labels, epoch_seconds or number(header.get("timebase", "")), "elan")


def is_visbrain(rows: list[Row]) -> bool:
    heading = rows[:MAX_HEADING_LINES]
    return any(row[0].lower().startswith(("*duration", "*datafile")) for row in heading)


def read_visbrain(rows: list[Row]) -> Scoring:
    """Each row has a stage and the second at which it ends."""
    first = next(i for i, row in enumerate(rows) if row[0].startswith("*"))
    runs = [row if len(row) > 1 else row[0].rsplit(maxsplit=1) for row in rows[first:]]
    runs = [run for run in runs if not run[0].startswith("*")]
    spans = pairwise([0.0, *numbers([run[-1] for run in runs])])
    events = [Event(a, b - a, run[0]) for (a, b), run in zip(spans, runs, strict=True) if a != b]
    return Scoring(events)
