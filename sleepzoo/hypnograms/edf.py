"""Annotations in EDF+ and BDF+ files.

They are parsed here because the libraries refuse text that is not UTF-8 or a loosely written
start time, and because a recording's signals must not be loaded to get at its annotations.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, time
from pathlib import Path
from typing import BinaryIO

from sleepzoo.core.errors import SleepzooError, warn
from sleepzoo.hypnograms.alignment import known_start
from sleepzoo.hypnograms.scoring import Event, Scoring, later
from sleepzoo.hypnograms.text import MAX_BYTES, MAX_ROWS, too_large

MAX_RECORDS = 1_500_000  # over 14 days of the usual 1 s
BDF = b"\xffBIOSEMI"
_ANNOTATION_LIST = re.compile(
    rb"(?<![^\0])([+-]\d{1,12}(?:\.\d*)?)(?:\x15(\d{1,12}(?:\.\d*)?)?)?\x14([^\0]*)"
)


@dataclass(frozen=True)
class _Layout:
    """Where the annotations are: `fields` has their offset and size in a record, in bytes."""

    header_bytes: int
    record_bytes: int
    records: int
    fields: list[tuple[int, int]]
    start: datetime | time | None


def is_edf(head: bytes) -> bool:
    """Whether a file's first 256 bytes are an EDF or BDF header."""
    known = head[:8] == BDF or head[:8].rstrip(b" \0") == b"0"
    return known and b"\n" not in head[168:256] and len(head) >= 256


def holds_signals(path: Path) -> bool:
    """Whether `path` is an EDF or BDF file with more in it than annotations."""
    if not path.is_file():
        return False
    try:
        with path.open("rb") as file:
            if not is_edf(head := file.read(256)):
                return False
            layout = _read_layout(head, file)
    except (OSError, SleepzooError):
        return True  # it may be a damaged recording
    return sum(size for _, size in layout.fields) < layout.record_bytes


def read_edf(path: Path) -> Scoring:
    with path.open("rb") as file:
        layout = _read_layout(file.read(256), file)
        if not layout.fields:
            raise SleepzooError(
                "It is a recording without annotations. Give the file with the scoring."
            )
        held, rest = divmod(path.stat().st_size - layout.header_bytes, layout.record_bytes)
        records = (
            held + bool(rest) if layout.records <= 0 else min(held + bool(rest), layout.records)
        )
        size = records * sum(size for _, size in layout.fields)
        if size > MAX_BYTES or records * len(layout.fields) > MAX_RECORDS:
            raise too_large()
        if held < layout.records:
            warn(f"{path.name} is shorter than its header says, so its last stages may be missing.")
        data = b"\0".join(_annotation_bytes(file, layout, records))
    if data.count(b"\x14") > 2 * (records + MAX_ROWS):  # each record has a time stamp too
        raise too_large()

    events, first_record = [], None
    for match in _ANNOTATION_LIST.finditer(data):
        onset, texts = float(match[1]), match[3].split(b"\x14")[:-1]
        if first_record is None:  # an empty first text gives the fraction of a second of the start
            first_record = onset if texts[:1] == [b""] and 0 <= onset < 1 else 0
        duration = float(match[2] or 0)
        events += [Event(onset - first_record, duration, _decode(text)) for text in texts if text]
    return Scoring(events, later(layout.start, first_record or 0), mixed=True)


def _annotation_bytes(file: BinaryIO, layout: _Layout, records: int) -> Iterator[bytes]:
    for record in range(records):
        for offset, size in layout.fields:
            file.seek(layout.header_bytes + record * layout.record_bytes + offset)
            yield file.read(size)


def _read_layout(head: bytes, file: BinaryIO) -> _Layout:
    try:
        count = _integer(head[252:256])
        table = file.read(256 * max(count, 0))
        samples = [_integer(table[216 * count + 8 * i :][:8]) for i in range(count)]
        records = _integer(head[236:244])
    except ValueError:
        samples = []
    if not samples or min(samples) < 0 or not sum(samples) or len(table) < 256 * count:
        raise SleepzooError("Its EDF header is damaged or cut short. Copy or export it again.")
    fields, offset = [], 0
    for i, length in enumerate(samples):
        size = length * (3 if head[:8] == BDF else 2)
        if table[16 * i + 1 : 16 * i + 15].lower() == b"df annotations":
            fields.append((offset, size))
        offset += size
    return _Layout(256 * (count + 1), offset, records, fields, _start(head))


def _start(head: bytes) -> datetime | time | None:
    try:
        hour, minute, second = map(int, re.findall(rb"\d+", head[176:184]))
        clock = time(hour, minute, min(second, 59))
    except (ValueError, OverflowError):
        return None
    try:
        day, month, year = map(int, re.findall(rb"\d+", head[168:176]))
        date = datetime(year + (1900 if year >= 85 else 2000), month, day)
    except ValueError:
        return None if clock == time() else clock
    return known_start(datetime.combine(date, clock))


def _integer(field: bytes) -> int:
    return int(field.strip(b"\0 "))


def _decode(text: bytes) -> str:
    try:
        return text.decode()
    except UnicodeDecodeError:
        return text.decode("latin-1")
