import numpy as np
import pytest

from sleepzoo import SleepzooError, SleepzooWarning
from tests.datasets.miniatures import tones, write_miniature

pytestmark = pytest.mark.filterwarnings("ignore:.*a subject of its own")
Y = np.array([0, 0, 3, 3])


def write(folder, name="a", **arrays):
    np.savez(folder / f"{name}.npz", **{"x": tones(Y, 128), "y": Y, "fs": 128} | arrays)
    return f"npz:{folder}"


def test_missing_epochs_keep_their_place(nights, tmp_path):
    write(tmp_path, x=tones(Y, 128).astype(np.float16), epoch=[1, 2, 5, 6])
    (night,) = nights(f"npz(stages=[W, N3]):{tmp_path}")
    assert night.codes.tolist() == [-1, 0, 0, -1, -1, 3, 3]
    assert night.valid.tolist() == (night.codes >= 0).tolist()
    assert night.stages == ("W", "N3")
    spreads = night.montages[0].signals[0][:].std(axis=1)
    assert spreads == pytest.approx(28.4 * night.valid, rel=0.05)


def test_stages_are_declared_truly(nights, tmp_path):
    for name in "abcde":
        data = write(tmp_path, name)
    with pytest.warns(SleepzooWarning, match=r"stages=\[W, N3\]"):
        nights(data)
    with pytest.raises(SleepzooError, match="has N3"):
        nights(f"npz(stages=[W, N2]):{tmp_path}")


def test_several_channels_in_either_order(nights, tmp_path):
    x = np.stack([tones(Y, 128, amplitude=20), tones(Y, 128, amplitude=80)], axis=1)
    write(tmp_path, "a", x=x)
    write(tmp_path, "b", x=x.swapaxes(1, 2))
    for night in nights(f"npz(labels=[EOG, C4-M1]):{tmp_path}"):
        assert night.montages[0].signals[0][:].std() == pytest.approx(80 / 2**0.5, rel=0.05)


def test_hundredths_of_a_volt_need_their_scale(nights, tmp_path):
    with pytest.raises(SleepzooError, match="scale=1e4"):
        nights(write(tmp_path, x=tones(Y, 128) / 1e4))
    (night,) = nights(f"npz(scale=1e4):{tmp_path}")
    assert night.montages[0].signals[0][:].std() == pytest.approx(28.4, rel=0.05)


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"y": [0, 1, 2, 5]}, "y holds 5"),
        ({"y": [0, 1]}, "4, 2 and 4 rows"),
        ({"y": np.array([{}] * 4)}, "plain arrays"),
        ({"fs": 100}, "are not 30 s"),
        ({"epoch": [0, 1, 1, 2]}, "distinct"),
        ({"epoch": [0, 1, 2, 10**9]}, "distinct"),
        ({"x": np.zeros(4)}, "shape"),
        ({"x": np.array(["a"] * 4)}, "numbers"),
    ],
)
def test_a_file_that_could_be_misread_is_refused(arrays, message, nights, tmp_path):
    with pytest.raises(SleepzooError, match=message):
        nights(write(tmp_path, **arrays))


def test_a_tables_channels_and_columns_are_matched_by_name(nights, tmp_path):
    data = write_miniature("sleep-edf-features", tmp_path, 1)
    table = dict(np.load(tmp_path / "SC4001.npz"))
    flipped = {key: table[key][::-1] for key in ("names", "channels")}
    np.savez(tmp_path / "SC4001.npz", **table | flipped | {"x": table["x"][:, ::-1, ::-1]})
    (montage,) = nights(data, None, "catch22-edfx")[0].montages
    assert montage.signals == (None, None)
    for channel in (0, 1):
        assert np.array_equal(montage.features[channel, "catch22"][:], table["x"][:, channel])


def test_a_table_says_which_models_it_does_not_suit(nights, tmp_path):
    data = write_miniature("sleep-edf-features", tmp_path, 1)
    with pytest.raises(SleepzooError, match="no signal"):
        nights(data, None, "n1-edfx")
    with pytest.raises(SleepzooError, match="lacks 'EMG'"):
        nights(data, "eeg,emg", "catch22-edfx")
    with pytest.warns(SleepzooWarning, match="prepares recordings otherwise"):
        nights(data, "eeg", "catch22 > linear")


def test_a_real_table_equals_the_front_end_on_the_real_signal(shared, nights):
    (table,) = nights(
        f"sleep-edf-features(only=SC4012, wake_margin=none):{shared}/data/sleep-edf/catch22",
        None,
        "catch22-edfx",
    )
    (cut,) = nights(f"folder(only=SC4012-from-660):{shared}/data/recordings", None, "catch22-edfx")
    assert cut.subject == table.subject
    for key, computed in cut.montages[0].features.items():
        stored = table.montages[0].features[key][661 : 660 + len(cut) - 1]
        assert np.isclose(computed[1:-1], stored, rtol=0.01, atol=1e-4).mean() > 0.98
