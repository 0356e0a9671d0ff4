from datetime import datetime, time

import edfio
import mne
import numpy as np
import pytest

from sleepzoo import Hypnogram, SleepzooError, SleepzooWarning, read_hypnogram
from tests.hypnograms.samples import ANNOTATIONS, STAGES, START, edf_bytes

EEG = edfio.EdfSignal(np.zeros(30 * len(STAGES)), 1, label="C4-M1", physical_range=(-1, 1))


@pytest.mark.parametrize("signals", [[], [EEG]], ids=["alone", "in a recording"])
def test_annotations(read, signals):
    night = read(edf_bytes(ANNOTATIONS, signals), "night.REC")
    assert (night.stages, night.start) == (STAGES, START)


def test_a_start_between_two_seconds(read):
    start = START.replace(microsecond=390_000)
    night = read(edf_bytes(ANNOTATIONS, start=start))
    assert (night.stages, night.start) == (STAGES, start)


@pytest.mark.parametrize(
    ("old", "new", "start"),
    [
        (b"Lights off", b"Lumi\xe8re  .", START),
        (b"23.58.30", b"23:58:30", START),
        (b"09.03.20", b"00.00.00", START.time()),
        (b"09.03.2023.58.30", b" " * 16, None),
        (b"1       0       1   ", b"-1      0       1   ", START),
    ],
)
def test_loosely_written_files(read, old, new, start):
    data = edf_bytes(ANNOTATIONS)
    assert old in data
    night = read(data.replace(old, new))
    assert (night.stages, night.start) == (STAGES, start)


def test_a_file_cut_short_keeps_what_it_has(read):
    data = edf_bytes(ANNOTATIONS)
    with pytest.warns(SleepzooWarning, match="shorter than its header"):
        assert read(data[: data.index(b"Sleep stage 4") + 9]).stages == STAGES[:34]


def test_trigger_codes_are_not_stages(read):
    assert read(edf_bytes([*ANNOTATIONS, (60, None, "4")])).stages == STAGES
    with pytest.raises(SleepzooError, match="no sleep stages"):
        read(edf_bytes([(0, None, "Start"), (60, None, "4")]))


def test_a_recording_is_no_hypnogram(read):
    with pytest.raises(SleepzooError, match="recording without annotations"):
        read(edfio.Edf([EEG]).to_bytes())


@pytest.mark.parametrize("start", [START, time(22, 1, 2), datetime(1970, 1, 1, 22), None])
def test_other_libraries_read_the_written_edf(tmp_path, start):
    Hypnogram(["?", "W", "W", "REM"], start=start).save(path := tmp_path / "night.edf")
    written = mne.read_annotations(path)
    assert list(written.description) == ["Sleep stage ?", "Sleep stage W", "Sleep stage R"]
    assert (list(written.onset), list(written.duration)) == ([0, 30, 90], [30, 60, 30])
    clock = start.time() if isinstance(start, datetime) else start
    assert edfio.read_edf(path).starttime == (clock or time())
    assert read_hypnogram(path).start == (START if start == START else clock)


@pytest.mark.parametrize(
    ("suffix", "text"),
    [
        (".csv", "epoch,onset,duration,stage\n0,0,30,W\n1,30,30,?\n"),
        (".TSV", "onset\tduration\tstage\n0\t30\tW\n30\t30\t?\n"),
        (".txt", "W\n?\n"),
    ],
)
def test_written_text(tmp_path, suffix, text):
    Hypnogram(["W", "?"]).save(path := tmp_path / f"night{suffix}")
    assert path.read_text() == text


def test_annotations_land_on_their_epochs_in_a_raw():
    raw = mne.io.RawArray(np.zeros((1, 90)), mne.create_info(1, 1), first_samp=7, verbose=False)
    raw.set_meas_date(1_600_000_000)
    raw.set_annotations(Hypnogram(["W", "N1", "N2"]).to_annotations())
    events, names = mne.events_from_annotations(raw, verbose=False)
    assert list(events[:, 0] - raw.first_samp) == [0, 30, 60]
    assert list(events[:, 2]) == [names["W"], names["N1"], names["N2"]]


def test_saving_never_replaces_a_recording(tmp_path):
    (path := tmp_path / "night.edf").write_bytes(data := edf_bytes(ANNOTATIONS, [EEG]))
    with pytest.raises(SleepzooError, match="is a recording"):
        Hypnogram(STAGES).save(path)
    with pytest.raises(SleepzooError, match=r"End it in \.csv"):
        Hypnogram(STAGES).save(tmp_path / "night.xlsx")
    assert (path.read_bytes(), list(tmp_path.iterdir())) == (data, [path])


def test_a_tilde_is_the_home_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    Hypnogram(STAGES).save("~/night.csv")
    assert list(tmp_path.rglob("*.csv")) == [tmp_path / "home/night.csv"]
    assert read_hypnogram("~/night.csv").stages == STAGES


@pytest.mark.parametrize(
    ("path", "cause"), [(None, "no path"), ("x" * 300 + ".csv", "Cannot write")]
)
def test_impossible_paths(path, cause, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(SleepzooError, match=cause):
        Hypnogram(STAGES).save(path)
