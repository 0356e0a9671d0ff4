from collections import Counter

import numpy as np
import pytest

from sleepzoo import SleepzooError, read_hypnogram
from sleepzoo.signals.opening import open_recording

pytestmark = pytest.mark.filterwarnings("ignore::sleepzoo.SleepzooWarning")


def test_sleep_edf_matches_labels_extracted_elsewhere(shared):
    labels = np.load(shared / "data/sleep-edf/labels.npz")
    paths = sorted((shared / "data/sleep-edf/hypnograms").glob("*.edf"))
    paths += [*shared.glob("formats/*/*-Hypnogram.?df")]
    assert len(paths) > 70
    for path in paths:
        expected = labels[path.name[:6]]
        ours = read_hypnogram(path).codes
        assert np.array_equal(np.trim_zeros(ours + 1, "b"), np.trim_zeros(expected + 1, "b")), path


@pytest.mark.parametrize(
    ("pattern", "codes", "counts"),  # of W, N1, N2, N3 and REM, by counting the files' lines
    [
        ("rsleep/*unicode.csv", None, [213, 66, 466, 364, 249]),
        ("rsleep/*unicode_2.csv", None, [169, 38, 354, 141, 146]),
        ("openneuro-ds005555/*psg_events.tsv", None, [200, 57, 398, 172, 87]),
        ("openneuro-ds005555/*headband_events.tsv", None, [78, 1, 97, 62, 0]),
        ("openneuro-ds005207/*events.tsv", None, [683, 110, 402, 142, 99]),
        ("sleepviz/sub-02.hyp", None, [36, 9, 31, 22, 0]),
        ("sleepviz/test.txt", None, [36, 9, 31, 22, 0]),
        ("sleep-utils/*.txt", "aasm", [153, 22, 356, 338, 144]),
        ("ucddb/*.txt", "ucddb", [121, 213, 172, 87, 155]),
    ],
)
def test_exports(shared, pattern, codes, counts):
    (path,) = (shared / "formats").glob(pattern)
    found = Counter(read_hypnogram(path, codes=codes).stages)
    assert [found[stage] for stage in ("W", "N1", "N2", "N3", "REM")] == counts
    if codes:
        with pytest.raises(SleepzooError, match="fit several schemes"):
            read_hypnogram(path)


def test_recordings_are_refused_as_having_no_stages(shared):
    paths = [path for path in shared.glob("formats/*/*.[eEb][dD][fF]") if "Hypno" not in path.name]
    assert paths
    for path in paths:
        with pytest.raises(SleepzooError, match=r"without annotations|holds no sleep stages"):
            read_hypnogram(path)


def test_a_whole_nights_scoring_lands_on_each_cut_of_its_recording(shared):
    whole = read_hypnogram(shared / "data/sleep-edf/hypnograms/SC4012EC-Hypnogram.edf")
    cuts = sorted(shared.glob("data/recordings/SC4012-*.edf"))
    assert cuts
    for path in cuts:
        cut = open_recording(path)
        expected = path.with_suffix(".txt").read_text().split()
        assert whole.aligned(cut.epochs, cut.start).stages == expected
