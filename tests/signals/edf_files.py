"""EDF files written byte by byte, so that they can be as wrong as real ones."""

from dataclasses import dataclass, replace

import numpy as np


@dataclass(frozen=True)
class Track:
    """A signal as digital values, and its header fields as they are to be written."""

    label: str | bytes
    digital: np.ndarray
    rate: float = 100
    unit: str | bytes = "uV"
    physical: tuple = (-500, 500)
    limits: tuple = (-32767, 32767)

    @property
    def values(self):
        (low, high), (least, most) = self.physical, self.limits
        return low + (self.digital.astype(float) - least) * (high - low) / (most - least)


def brainwaves(seconds=120, rate=100, seed=0):
    """Microvolts with a falling spectrum, below 20 Hz, and the same at any rate."""
    spectrum = np.random.default_rng(seed).normal(size=(seconds * 20, 2)) @ [1, 1j]
    spectrum /= 1 + np.arange(len(spectrum)) / seconds
    spectrum[: seconds // 2] = 0
    signal = np.fft.irfft(spectrum, round(seconds * rate))
    return 25 * signal / signal.std()


def track(label, microvolts=None, rate=100, seed=0, seconds=120):
    microvolts = brainwaves(seconds, rate, seed) if microvolts is None else microvolts
    return Track(label, np.round(microvolts * 32767 / 500).clip(-32767, 32767).astype(int), rate)


def edf_bytes(tracks, *, record_seconds=1, onsets=None, note=b"", bdf=False, **fields):
    """`onsets` adds a time-keeping annotation signal; `fields` replace those of the header."""
    width = 3 if bdf else 2
    counts = [round(each.rate * record_seconds) for each in tracks]
    records = len(tracks[0].digital) // counts[0] if tracks else len(onsets)
    columns = [
        each.digital[: records * count].astype("<i4").view("u1").reshape(-1, 4)[:, :width]
        for each, count in zip(tracks, counts, strict=True)
    ]
    if onsets is not None:
        lists = (f"+{onset:.10g}".encode() + b"\x14\x14\0" + note for onset in onsets)
        columns.append(np.frombuffer(b"".join(tal.ljust(48, b"\0") for tal in lists), "u1"))
        label = "BDF Annotations" if bdf else "EDF Annotations"
        tracks, counts = [*tracks, Track(label, None, unit="")], [*counts, 48 // width]
    header = {
        "version": (b"\xffBIOSEMI" if bdf else "0", 8),
        "patient": ("X X X Jane_Doe", 80),
        "recording": ("Startdate X X X X", 80),
        "date": ("09.03.20", 8),
        "time": ("23.05.00", 8),
        "size": (256 * (len(tracks) + 1), 8),
        "reserved": ("" if onsets is None else "EDF+C", 44),
        "records": (records, 8),
        "length": (record_seconds, 8),
        "signals": (len(tracks), 4),
    }
    head = [_field(fields.pop(name, value), size) for name, (value, size) in header.items()]
    assert not fields
    rows = [
        (each.label, "", each.unit, *each.physical, *each.limits, "", count, "")
        for each, count in zip(tracks, counts, strict=True)
    ]
    for index, size in enumerate((16, 80, 8, 8, 8, 8, 8, 80, 8, 32)):
        head += [_field(row[index], size) for row in rows]
    return b"".join(head) + np.hstack([column.reshape(records, -1) for column in columns]).tobytes()


def write_edf(path, tracks, **options):
    path.write_bytes(edf_bytes(tracks, **options))
    return path


def _field(value, size):
    text = value if isinstance(value, bytes) else str(value).encode()
    assert len(text) <= size, text
    return text.ljust(size)


def rewrites(eeg):
    """One EEG `Track` written in each odd way that must not change its stages: name -> bytes."""
    low, high = eeg.physical
    seconds = round(len(eeg.digital) / eeg.rate)

    def changed(**changes):
        return edf_bytes([replace(eeg, **changes)])

    def scaled(unit, factor):
        return changed(unit=unit, physical=(f"{low * factor:.7g}", f"{high * factor:.7g}"))

    def beside(*labels, rate=eeg.rate):
        noise = np.random.default_rng(0).integers(-9000, 9000, round(seconds * rate))
        return edf_bytes([*(Track(label, noise, rate) for label in labels), eeg])

    def referential(electrode, reference):
        common = np.random.default_rng(0).integers(-9000, 9000, len(eeg.digital))
        wide = {"physical": (4 * low, 4 * high), "limits": tuple(4 * end for end in eeg.limits)}
        pair = [(electrode, eeg.digital + common), (reference, common)]
        return edf_bytes([Track(*lead, eeg.rate, **wide) for lead in pair], bdf=True)

    spellings = ["uv", "UV", "µV", "μV", b"\xb5V", "microV", "ÂµV", "?V", "?", ""]
    return {f"unit {unit!r}": changed(unit=unit) for unit in spellings} | {
        "mV": scaled("mV", 1e-3),
        "mv": scaled("mv", 1e-3),
        "V": scaled("V", 1e-6),
        "nV": scaled("nV", 1e3),
        "blank unit, millivolts": scaled("", 1e-3),
        "blank unit, volts": scaled("", 1e-6),
        "millivolts called uV": scaled("uV", 1e-3),
        "microvolts called mV": scaled("mV", 1),
        "microvolts called V": scaled("V", 1),
        "decimal commas": changed(physical=(f"{low},0", f"{high},0")),
        "negative gain": changed(digital=sum(eeg.limits) - eeg.digital, physical=(high, low)),
        "BDF": edf_bytes([eeg], bdf=True),
        "records of 30 s": edf_bytes([eeg], record_seconds=30),
        "records of 0,5 s": edf_bytes([eeg], record_seconds=0.5, length="0,5"),
        "record count -1": edf_bytes([eeg], records=-1),
        "record count too high": edf_bytes([eeg], records=99_999_999),
        "record count too low": edf_bytes([eeg], records=30),
        "cut within a record": edf_bytes([eeg], records=seconds + 5) + b"\1" * 77,
        "wrong header size": edf_bytes([eeg], size=256),
        "date 00.00.00": edf_bytes([eeg], date="00.00.00"),
        "blank date and time": edf_bytes([eeg], date="", time=""),
        "time with colons": edf_bytes([eeg], time="09:01:17"),
        "leap second": edf_bytes([eeg], time="23.59.60"),
        "sub-second start": edf_bytes([eeg], onsets=np.arange(seconds) + 0.39),
        "EDF+D without gaps": edf_bytes([eeg], onsets=range(seconds), reserved="EDF+D"),
        "latin-1 header": edf_bytes([eeg], patient=b"X X X Andr\xe9", recording=b"\xb5\xff"),
        "latin-1 annotation": edf_bytes([eeg], onsets=range(seconds), note=b"+1\x14\xc9veil\x14"),
        "repeated label": edf_bytes([replace(eeg, label="C4-M1"), replace(eeg, label="C4-M1")]),
        "dummy channels": beside("-", "-", b"Temp \xb0C"),
        "decoys": beside("C3-M2 (Imp)", "EEG Chest", "EMG Ant Tibial L", "EEG A1-A2", "EMG_Off"),
        "a faster ECG": beside("ECG", rate=512),
        "EEG and EMG at 1 Hz": beside("EEG C4-M1", "EMG submental", rate=1),
        "a flat lead first": edf_bytes([replace(eeg, label="C4-M1", digital=eeg.digital * 0), eeg]),
        "an uncalibrated lead first": edf_bytes(
            [replace(eeg, label="C4-M1", physical=(0, 0)), eeg]
        ),
        "another spelling": changed(label="c3:a2"),
        "a reversed pair": changed(label="M2-C3", digital=sum(eeg.limits) - eeg.digital),
        "referential leads": referential("EEG C3-Ref", "EEG A2-Ref"),
    }
