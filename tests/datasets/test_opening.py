import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import mne
import numpy as np
import pytest

from sleepzoo import Dataset, Hypnogram, Record, SleepzooError
from sleepzoo.datasets.opening import open_dataset
from tests.datasets.miniatures import tones


@dataclass(frozen=True, kw_only=True)
class Clinic(Dataset):
    """What a plugin would write."""

    people: int = 3
    credit = "A clinic"

    def find(self):
        return [Record(f"{p}-{n}", f"p{p}") for p in range(self.people) for n in "ab"]

    def read(self, record):
        info = mne.create_info(["C4-M1"], 100, "eeg")
        raw = mne.io.RawArray(tones([0, 2, 4], 100).reshape(1, -1) * 1e-6, info, verbose=False)
        return raw, Hypnogram(["W", "N2", "REM"])


def test_a_subclass_needs_only_find_and_read(nights):
    found = nights(Clinic(people=2))
    assert [night.subject for night in found] == ["Clinic/p0"] * 2 + ["Clinic/p1"] * 2
    assert found[0].codes.tolist() == [0, 2, 4]
    assert np.std(found[0].montages[0].signals[0][1]) == pytest.approx(40 / 2**0.5, rel=0.05)


def test_a_record_takes_what_a_table_holds():
    assert Record(1, 2, "a.edf") == Record("1", "2", Path("a.edf"))


@pytest.mark.parametrize(
    ("options", "names"),
    [
        ({"exclude": ("p1",)}, "0-a 0-b 2-a 2-b"),
        ({"exclude": ("Clinic/p1", "0-b")}, "0-a 2-a 2-b"),
        ({"only": ("*-b",)}, "0-b 1-b 2-b"),
        ({"subjects": 1, "exclude": ("p0",)}, "1-a 1-b"),
    ],
)
def test_options_select_nights(options, names):
    assert [record.name for record in Clinic(**options).records] == names.split()


def test_a_misspelt_exclusion_is_refused():
    with pytest.raises(SleepzooError, match="'P1' matches no night"):
        _ = Clinic(exclude=("P1",)).records


def test_text_is_read_and_printed_back():
    dataset = open_dataset(r'npz(stages=[W, N3], exclude=a, credit="x):y", wake_margin=5):C:\a (b)')
    assert (dataset.stages, dataset.exclude, dataset.credit) == (("W", "N3"), ("a",), "x):y")
    assert dataset.folder == Path(r"C:\a (b)")
    assert open_dataset(str(dataset)) == dataset
    assert open_dataset("sleep-edf-78(wake_margin=30):secret").spec == "sleep-edf-78"
    assert open_dataset("sleep-edf-78(wake_margin=none)").wake_margin is None


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sleep-edf78", "Did you mean 'sleep-edf-78'"),
        ("shhs(vist=1)", "Did you mean 'visit'"),
        ("shhs(visit=3)", "visit cannot be 3"),
        ("shhs(wake_margin=-1)", "wake_margin cannot be -1"),
        ("shhs(visit)", "column 11"),
        ("shhs(visit=1", "names no dataset"),
        ("npz(stages=[W, N4])", "stages cannot be"),
        ('folder(pattern="(")', "no regular expression"),
        ("folder", "folder:FOLDER"),
        ("folder:nowhere", "nowhere is not a folder"),
        ("sleep-edf-20", r"sleep-edf-20\(download=true\)"),
        ("{}", "as in folder:"),
        ("anphy:{}", "no night.*EPCTLnn.edf"),
    ],
)
def test_mistakes_name_their_way_out(text, message, tmp_path):
    with pytest.raises(SleepzooError, match=message):
        _ = open_dataset(text.format(tmp_path)).records


def test_the_plugin_is_light_to_import():
    heavy = "{'scipy', 'mne', 'edfio', 'sklearn', 'filelock', 'rich'}"
    code = (
        "import sys, sleepzoo.core.registry; before = set(sys.modules);"
        f"import sleepzoo.datasets.plugin; assert not (set(sys.modules) - before) & {heavy}"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
