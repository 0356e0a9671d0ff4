"""Arrays, Raw objects, and files that go through MNE."""

import subprocess
import sys
from dataclasses import replace
from datetime import datetime

import mne
import numpy as np
import pytest

from sleepzoo import Channel, SleepzooError, SleepzooWarning
from sleepzoo.signals.montage import choose_montages
from sleepzoo.signals.opening import open_recording
from tests.signals.edf_files import brainwaves, track, write_edf

CHANNELS = (Channel("eeg"), Channel("eog", optional=True), Channel("emg", optional=True))
EEG = brainwaves()


def read(source, **options):
    recording = open_recording(source, **options)
    [montage] = choose_montages(recording, CHANNELS)
    return {used.label: recording.take(used).samples for used in montage if used}


def raw_of(volts, names=("C3-M2",), types="eeg"):
    info = mne.create_info(list(names), 100, types)
    return mne.io.RawArray(np.tile(volts, (len(names), 1)), info, verbose="error")


@pytest.mark.parametrize("options", [{}, {"preload": True}, {"infer_types": True}])
def test_a_raw_gives_what_its_edf_gives(tmp_path, options):
    tracks = [track("EEG Fpz-Cz"), track("EOG horizontal", seed=1), track("EMG submental", rate=1)]
    path = write_edf(tmp_path / "a.edf", tracks)
    raw = mne.io.read_raw_edf(path, verbose="error", **options)
    assert open_recording(raw).start == datetime(2020, 3, 9, 23, 5)
    expected = [tracks[0].values, tracks[1].values]  # and no EMG: MNE has made 100 Hz of 1 Hz
    np.testing.assert_allclose(list(read(raw).values()), expected, atol=1e-3)


@pytest.mark.parametrize("size", [0.1, 1])
def test_an_upsampled_envelope_is_no_emg(size):
    envelope = 3 + size * np.sin(2 * np.pi * 0.4 * np.arange(len(EEG)) / 100)
    with pytest.warns(SleepzooWarning, match=r"passed over.*'EMG' \(flat\)"):
        assert list(read([EEG, envelope], rate=100, labels=["C4", "EMG"])) == ["C4"]


def test_a_unit_that_mne_misread_is_mended(tmp_path):
    path = write_edf(tmp_path / "a.edf", [replace(track("EEG"), unit="uv")])
    for raw in (mne.io.read_raw_edf(path, verbose="error"), raw_of(EEG, ["EEG"])):
        with pytest.warns(SleepzooWarning, match="if it were in V.*read as uV"):
            np.testing.assert_allclose(read(raw)["EEG"], EEG, atol=0.01)


def test_a_raw_whose_gaps_mne_closed_is_refused(tmp_path):
    onsets = [*range(60), *range(200, 260)]
    path = write_edf(tmp_path / "a.edf", [track("EEG")], onsets=onsets, reserved="EDF+D")
    raw = mne.io.read_raw_edf(path, verbose="error")
    with pytest.raises(SleepzooError, match="Give the file's path"):
        open_recording(raw)
    assert open_recording(raw.crop(0, 59.99)).epochs == 2


def test_a_raw_keeps_its_types_bad_channels_crop_and_skips():
    raw = raw_of(EEG / 1e6, ["C4", "C3", "F4", "Fp1", "O2"], ["eeg", "eeg", "ecg", "eog", "eeg"])
    raw.info["bads"] = ["C4"]
    raw.set_meas_date(0).set_annotations(mne.Annotations([40], [10], ["BAD_ACQ_SKIP"])).crop(30)
    signals, expected = read(raw), EEG[3000:].copy()
    expected[1000:2000] = np.nan
    assert list(signals) == ["C3", "Fp1"]
    assert open_recording(raw).start == datetime(1970, 1, 1, 0, 0, 30)
    np.testing.assert_allclose(signals["C3"], expected, atol=1e-3)
    np.testing.assert_array_equal(raw.get_data()[1], EEG[3000:] / 1e6)


def test_another_format_goes_through_mne(tmp_path):
    raw_of(EEG / 1e6).save(tmp_path / "night_raw.fif", verbose="error")
    np.testing.assert_allclose(read(tmp_path / "night_raw.fif")["C3-M2"], EEG, atol=1e-3)


def test_an_array_is_read_and_left_as_it_is():
    volts = (EEG / 1e6).astype(np.float32)
    before = volts.copy()
    with pytest.warns(SleepzooWarning, match="read as V"):
        np.testing.assert_allclose(read(volts, rate=100)["EEG"], EEG, atol=1e-3)
    np.testing.assert_array_equal(volts, before)


def test_faint_noise_is_enlarged_only_in_the_company_of_faint_signals():
    noise = np.random.default_rng(0).normal(0, 0.01, len(EEG))
    with pytest.warns(SleepzooWarning, match=r"passed over.*\(flat\)"):
        signals = read([noise, EEG, noise], rate=100, labels=["C4", "C3", "M2"])
    np.testing.assert_allclose(signals["C3-M2"], EEG, atol=0.1)
    with pytest.warns(SleepzooWarning, match="read as mV"):
        signals = read([EEG / 1000, noise], rate=100, labels=["C4", "Chin"])
    np.testing.assert_allclose(signals["Chin"], noise * 1000, atol=1e-3)


@pytest.mark.parametrize(
    ("source", "options", "reason"),
    [
        (EEG, {}, "needs its rate"),
        ([EEG, EEG], {"rate": 100}, "needs its rate in Hz and its labels"),
        (np.zeros((3000, 2)), {"rate": 100, "labels": ["C3", "C4"]}, r"\[channels, samples\]"),
        (np.zeros((12_000, 2)), {"rate": 100, "labels": ["C3", "C4"]}, r"shape \(12000, 2\)"),
        ([EEG, EEG], {"rate": [100, 200], "labels": ["C3", "C4"]}, "from 60 to 120 s"),
        (EEG, {"rate": 0}, "rate cannot be 0"),
        (EEG, {"rate": "fast"}, "rate cannot be 'fast'"),
        (EEG, {"rate": 1e-5}, "limit is 14"),
        (None, {}, "NoneType is no recording"),
        (raw_of(EEG), {"rate": 100}, "are for arrays"),
    ],
)
def test_impossible_arrays(source, options, reason):
    with pytest.raises(SleepzooError, match=reason):
        open_recording(source, **options)


def test_an_edf_needs_neither_mne_nor_scipy(tmp_path):
    path = write_edf(tmp_path / "a.edf", [track("EEG", rate=128)])
    script = (
        "import sys, sleepzoo\n"
        f"sleepzoo.stage({str(path)!r}, sleepzoo.create('anymontage'))\n"
        "print(*{'mne', 'scipy', 'matplotlib'} & set(sys.modules))"
    )
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert run.stdout.split() == []
