from datetime import UTC, datetime, time, timedelta

import pytest

from sleepzoo import Hypnogram, SleepzooError, SleepzooWarning

pytestmark = pytest.mark.filterwarnings("error")
START = datetime(2020, 3, 9, 23, 59, 30)
STAGES = ["W", "N1", "N2", "N3"]


@pytest.mark.parametrize(
    ("recording_is_later_by", "expected"),
    [
        (0, ["W", "N1", "N2", "N3"]),
        (-60, ["?", "?", "W", "N1"]),
        (60, ["N2", "N3", "?", "?"]),
        (14, ["W", "N1", "N2", "N3"]),
        (16, ["N1", "N2", "N3", "?"]),
    ],
)
@pytest.mark.parametrize("start", [START, START.time(), START.replace(1985, 1, 1)])
def test_by_the_clock(start, recording_is_later_by, expected):
    recording = START.replace(tzinfo=UTC) + timedelta(seconds=recording_is_later_by)
    assert Hypnogram(STAGES, start=start).aligned(4, recording).stages == expected


def test_a_wrong_date_leaves_the_time_of_day_even_over_twelve_hours_later():
    day = Hypnogram(["?"] * 13 * 120 + STAGES, start=START)
    with pytest.warns(SleepzooWarning, match="aligned by the time of day"):
        assert day.aligned(4, START + timedelta(hours=13 - 24)).stages == STAGES


def test_dates_tell_the_nights_of_a_long_recording_apart():
    aligned = Hypnogram(STAGES * 240, start=START).aligned(3 * 2880, START - timedelta(days=2))
    assert aligned.stages.index("W") == 2 * 2880


def test_another_nights_scoring_is_refused():
    with pytest.raises(SleepzooError, match="None of the hypnogram's scored epochs"):
        Hypnogram(STAGES, start=time(12)).aligned(4, START)


def test_a_recording_without_a_start_is_pointed_out():
    with pytest.warns(SleepzooWarning, match="no start time"):
        assert Hypnogram(STAGES, start=START, timed=True).aligned(2).stages == ["W", "N1"]


def test_a_bare_list_must_be_about_as_long_as_the_recording():
    scoring = Hypnogram(["N2"] * 100)
    assert scoring.aligned(101, START).stages == ["N2"] * 100 + ["?"]
    with pytest.warns(SleepzooWarning, match="100 epochs.*has 96"):
        scoring.aligned(96, START)
    with pytest.raises(SleepzooError, match=r"100 epochs.*has 150.*epoch_seconds"):
        scoring.aligned(150, START)


def test_only_stage_names_make_a_hypnogram():
    with pytest.raises(SleepzooError, match="'0' is no stage"):
        Hypnogram([0, 1])


def test_onsets_that_count_epochs_are_pointed_out(read):
    scoring = read("onset,stage\n" + "".join(f"{epoch},N2\n" for epoch in range(90)))
    with pytest.warns(SleepzooWarning, match="spans 3 of the recording's 90 epochs"):
        scoring.aligned(90)


def test_a_start_in_words_is_refused():
    with pytest.raises(SleepzooError, match="give a datetime"):
        Hypnogram(STAGES, start="23:00")
