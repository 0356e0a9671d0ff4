import pytest
from hypothesis import given
from hypothesis import strategies as st

from sleepzoo.signals.labels import kind_of, parse_label, parse_labels

MEANINGS = {
    ("eeg", "C3", "M2"): "C3-M2|C3-A2|C3_M2|C3/A2|C3:A2|C3A2|c3-a2|EEG C3-A2|EEG C3-M2",
    ("eeg", "C3", None): "C3|EEG C3|C3-Ref|EEG C3-Ref|EEG C3-CLE|EEG C3-LER|C3-AVG|PSG_C3|C3..",
    ("eeg", "M2", "C3"): "M2-C3",
    ("eeg", "O1", "M2"): "O1-A2|01-A2",
    ("eeg", "O1", None): "O1-x",
    ("eeg", "CZ", "M1"): "CZ/A1|CZ2-A1",
    ("eeg", "FPZ", "CZ"): "EEG Fpz-Cz",
    ("eeg", "T7", "M2"): "T3-A2|T7-M2",
    ("eeg", None, None): "EEG|EEG1|EEG 01|EEG 001|EEG(sec)|CENTRAL|L CENT|FRONTAL|OCC",
    (None, "M2", None): "m2|A2|EEG A2-Ref|EEG A2-CLE",
    ("eog", "E1", None): "E1|E-1|EEG E1|LOC|EOG(L)|EOG-L|EOG L|EOGL|L-EOG|LEOG|EOG Left|"
    "EOG Left Horiz|Lefteye|EOGG|EOG1",
    ("eog", "E1", "M2"): "E1-M2|EOG E1-M2|LOC-A2|LOC/A2|EEG LOC-M2|LEOG-M2|eogl-a2|EOG1:A2",
    ("eog", "E2", None): "E2|ROC|EOG(R)|EOG-R|R-EOG|EOG Right Horiz|RightEye|EOGD|EOG2",
    ("eog", "E2", "M1"): "E2-M1|ROC-A1|EOG ROC-M1|REOG-M1|eogr-a1|EOG2:A1",
    ("eog", "M2", "E1"): "M2-PG1",
    ("eog", "E1", "E2"): "EOG horizontal|E1-E2|LOC-ROC",
    ("eog", "E2", "E1"): "ROC-LOC|EOG2:EOG1",
    ("eog", None, None): "EOG|PSG_EOG|EOG F7-F8",
    ("emg", None, None): "EMG|Chin|CHIN EMG|EMG Chin|EMG submental|EMG SM|PSG_EMG",
    ("emg", "CHIN1", "CHIN2"): "Chin1-Chin2|EMG Chin1-Chin2|L Chin-R Chin|EMG1-EMG2",
    ("emg", "CHIN1", "CHIN3"): "Chin 1-Chin Z|Lchin-Cchin|EMG1:EMG3",
    ("emg", "CHIN1", None): "Chin1|EMG1|EMG Chin1|LChin|L Chin|Chin-L|EMG/L|ChEMG1",
    ("emg", "CHIN2", None): "RChin|Rchiin|EMG/R",
    ("emg", "CHIN3", None): "CChin|Chin-Ctr",
}
NO_SIGNALS = (
    "C3-M2 (Imp)|C3 Impédance|E1-M2 (Imp)|EOG L Imp|EEG1_Off|POL $A1|M1M2|EEG A1-A2|EEG Chest|"
    "EEG Abd|EEG Therm|EMG Ant Tibial L|EMG_Off|EMG T3|Left Leg|RLEG+|ECG|SpO2|X1|1|-|"
)


@pytest.mark.parametrize("meaning", MEANINGS, ids=str)
def test_spellings(meaning):
    labels = MEANINGS[meaning].split("|")
    assert {label: parse_label(label)[:3] for label in labels} == dict.fromkeys(labels, meaning)


def test_other_signals_are_not_taken():
    assert [label for label in NO_SIGNALS.split("|") if parse_label(label)] == []


def test_company_gives_a_label_its_meaning():
    shhs = parse_labels(["EEG2", "EEG", "EOG(L)", "EOG(R)"])
    mesa = parse_labels(["EEG2", "EEG1", "EEG3", "EOG-L", "EOG-R"])
    assert (shhs[0][1:3], mesa[0][1:3]) == (("C3", "M2"), ("CZ", "OZ"))
    assert parse_labels(["X1", "LOC-A2", "ROC-A1"])[0].kind == "emg"
    assert parse_labels(["X1", "LOC-A2", "ROC-A1", "Chin"])[0] is None


def test_the_sockets_of_a_dense_cap_are_no_places():
    assert not any(parse_labels([f"{bank}{n}" for bank in "ABCD" for n in range(1, 33)]))
    assert not any(parse_labels([f"E{n}" for n in range(1, 129)]))


@given(
    st.text() | st.lists(st.sampled_from(["EEG", "EOG", "C3", "M2", "1", "L", "-"])).map("".join)
)
def test_any_text_has_one_kind_however_it_is_padded(label):
    assert kind_of(label[:70]) == kind_of(f" {label[:70]}. ")
