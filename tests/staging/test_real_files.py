"""The default model on real files."""

import edfio
import numpy as np
import pytest

import sleepzoo
from sleepzoo import SleepzooError
from tests.signals.edf_files import Track, rewrites

pytestmark = pytest.mark.filterwarnings("ignore::sleepzoo.SleepzooWarning")

STAGED = {
    "short_psg.edf": (10, "EEG Fpz-Cz, EEG Pz-Oz, EOG horizontal"),
    "short_psg.bdf": (10, "EEG Fpz-Cz, EEG Pz-Oz, EOG horizontal"),
    "subject1.edf": (4, "C4-M1, C3-M2, F4-M1, E1-E2, 1-2"),
    "multiple_annotation_chans.bdf": (8, "C4-A1, C3-A2, F4-A1, EOG, EMG"),
    "test_edf_overlapping_annotations.edf": (4, "C4.., C3.., F4.."),
    "test_utf8.edf": (23, "Fp1"),
}
REFUSED = {
    "SC4001EC-Hypnogram.edf": "it is a hypnogram",
    "SC4001EC-Hypnogram.bdf": "it is a hypnogram",
    "ST7041JO-Hypnogram.edf": "it is a hypnogram",
    "MB0400FU.EDF": "only 29 s",
    "chtypes_edf.edf": "only 5 s",
    "subsecond_starttime.edf": "only 5 s",
    "duplicate_channel_labels.edf": "only 10 s",
    "test_bdf_stim_channel.bdf": "only 10 s",
    "test_edf_stim_channel.edf": "only 9.594 s",
    "test_uneven_samp.edf": "Missing channels.*EEG",
    "test_generator_datarec_generator_2.bdf": "Missing channels.*EEG",
}


@pytest.fixture(scope="module")
def model():
    return sleepzoo.create("anymontage", pretrained=True)


def test_each_public_sample_is_staged_or_refused_for_its_true_reason(shared, model):
    paths = {path.name: path for path in shared.glob("formats/*/*[dD][fF]")}
    assert paths.keys() == STAGED.keys() | REFUSED.keys()
    for name, expected in STAGED.items():
        night = sleepzoo.stage(paths[name], model)
        assert (len(night), ", ".join(night.channels)) == expected
        assert "?" not in night.stages
    for name, reason in REFUSED.items():
        with pytest.raises(SleepzooError, match=reason):
            sleepzoo.stage(paths[name], model)


def test_a_real_night_rewritten_in_each_odd_way_keeps_its_stages(shared, model, tmp_path):
    [eeg] = edfio.read_edf(shared / "data/recordings/ucddb018.edf").signals
    rate, ranges = 128, (tuple(map(int, eeg.physical_range)), tuple(eeg.digital_range))
    half_hour = slice(3600 * rate, 5400 * rate)
    clean = sleepzoo.stage(eeg.data[half_hour], model, rate=rate)
    track = Track("EEG", eeg.digital[half_hour].astype(int), rate, "uV", *ranges)
    for way, content in rewrites(track).items():
        (tmp_path / "night.rec").write_bytes(content)
        night = sleepzoo.stage(tmp_path / "night.rec", model)
        np.testing.assert_allclose(night.probabilities, clean.probabilities, atol=1e-3, err_msg=way)
        assert night.stages == clean.stages, way
