"""Tiny corpora in each layout, whose stages a model can learn: each has a tone of its own."""

import datetime
from itertools import groupby
from pathlib import Path

import edfio
import numpy as np

from sleepzoo import STAGES

CODES = np.repeat([0, 1, 2, 3, 2, 4, 1, 0], [4, 2, 4, 3, 1, 3, 1, 2])
TONES = np.array([10.0, 6.0, 13.0, 1.5, 20.0])
AMPLITUDE = 40
START = datetime.datetime(2001, 2, 3, 23, 50)
SLEEP_EDF = {"EEG Fpz-Cz": 100, "EEG Pz-Oz": 100, "EOG horizontal": 100, "EMG submental": 1}
ISRUC = dict.fromkeys(["LOC-A2", "ROC-A1", "F3-A2", "C3-A2", *(f"X{n}" for n in range(1, 9))], 200)
ISRUC |= {"DC3": 25}
SHHS = {"EEG(sec)": 125, "EMG": 125, "EOG(L)": 50, "EOG(R)": 50, "EEG": 125, "THOR RES": 10}
ANPHY = dict.fromkeys(["C3", "C4", "TP9", "TP10", "EOG1", "EOG2", "ChEMG1", "ChEMG2"], 200)
LAB = {"C4-M1": 128, "C3-M2": 128, "E1-M2": 128, "Chin": 128}
NSRR_CODES = (0, 1, 2, 3, 5)


def write_miniature(name, folder, subjects=4, codes=CODES):
    """Write the dataset `name` into `folder`, and return what `--data` takes.

    Subjects have two nights in Sleep-EDF and in the .npz layouts, and one elsewhere.
    """
    for subject in range(subjects):
        _WRITERS[name](Path(folder), subject, np.asarray(codes))
    return f"{name}:{folder}"


def tones(codes, rate, seed=0, amplitude=AMPLITUDE):
    """`[epochs, samples]` in microvolts."""
    seconds = np.arange(30 * rate) / rate
    noise = np.random.default_rng(seed).normal(0, 5, (len(codes), len(seconds)))
    return amplitude * np.sin(2 * np.pi * TONES[codes, None] * seconds) + noise


def write_edf(path, signals, annotations=None, start=START):
    """`signals` holds `[epochs, samples]` by label."""
    path.parent.mkdir(parents=True, exist_ok=True)
    traces = [
        edfio.EdfSignal(
            x.ravel(),
            x.shape[1] // 30,
            label=label,
            physical_dimension="uV",
            physical_range=(-500, 500),
        )
        for label, x in signals.items()
    ]
    edfio.Edf(
        traces,
        recording=edfio.Recording(startdate=start.date()),
        starttime=start.time(),
        annotations=annotations,
    ).write(path)


def write_recording(path, channels, codes=CODES, **options):
    """`channels` holds a rate by label. Reference electrodes carry noise alone."""
    seed = list(path.name.encode())
    signals = {
        label: tones(codes, rate, [*seed, i], 0 if label.startswith("TP") else AMPLITUDE + 3 * i)
        for i, (label, rate) in enumerate(channels.items())
    }
    write_edf(path, signals, **options)


def write_lines(path, lines):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("".join(f"{line}\n" for line in lines))


def annotations(codes):
    return [edfio.EdfAnnotation(t, n, f"Sleep stage {'W123R?'[c]}") for t, n, c in _runs(codes)]


def _runs(codes):
    onset = 0
    for code, run in groupby(codes):
        duration = 30 * len(list(run))
        yield onset, duration, code
        onset += duration


def _sleep_edf(folder, subject, codes, study="sleep-cassette/SC4", letter="E"):
    for night in (1, 2):
        stem = f"{study}{subject:02}{night}{letter}"
        write_recording(folder / f"{stem}0-PSG.edf", SLEEP_EDF, codes)
        write_edf(folder / f"{stem}{'CH'[night - 1]}-Hypnogram.edf", {}, annotations(codes))


def _telemetry(folder, subject, codes):
    _sleep_edf(folder, subject, codes, "sleep-telemetry/ST7", "J")


def _isruc(folder, subject, codes):
    n = subject + 1
    write_recording(folder / f"{n}/{n}.rec", ISRUC, codes)
    write_lines(folder / f"{n}/{n}_1.txt", [*(NSRR_CODES[code] for code in codes), ""])


def _shhs(folder, subject, codes):
    stem = f"shhs1-{200001 + subject}"
    write_recording(folder / f"polysomnography/edfs/shhs1/{stem}.edf", SHHS, codes)
    concepts = ["Wake|0", *(f"Stage {n} sleep|{n}" for n in (1, 2, 3)), "REM sleep|5"]
    events = [
        f"<ScoredEvent><EventType>Stages|Stages</EventType><EventConcept>{concepts[code]}"
        f"</EventConcept><Start>{onset}</Start><Duration>{duration}</Duration></ScoredEvent>"
        for onset, duration, code in _runs(codes)
    ]
    write_lines(
        folder / f"polysomnography/annotations-events-nsrr/shhs1/{stem}-nsrr.xml",
        [
            "<PSGAnnotation><EpochLength>30</EpochLength><ScoredEvents>",
            *events,
            "</ScoredEvents></PSGAnnotation>",
        ],
    )


def _anphy(folder, subject, codes):
    name = f"EPCTL{subject + 1:02}"
    write_recording(folder / name / f"{name}.edf", ANPHY, codes)
    stages = [("W", "N1", "N2", "N3", "R", "L")[code] for code in codes]
    write_lines(folder / name / f"{name}.txt", [f"{s}\t{30 * i}\t30" for i, s in enumerate(stages)])


def _folder(folder, subject, codes):
    write_recording(folder / f"p{subject}_night1.edf", LAB, codes)
    write_lines(folder / f"p{subject}_night1.txt", [(*STAGES, "?")[code] for code in codes])


def _npz(folder, subject, codes):
    folder.mkdir(parents=True, exist_ok=True)
    for night in (1, 2):
        np.savez(
            folder / f"SC4{subject:02}{night}E0.npz",
            x=tones(codes, 100, [subject, night])[:, :, None].astype(np.float32),
            y=codes.astype(np.int32),
            fs=100.0,
            ch_label="EEG Fpz-Cz",
            header_raw={"a": "pickle"},
        )


def _features(folder, subject, codes):
    from sleepzoo_n1.catch22 import FEATURES

    folder.mkdir(parents=True, exist_ok=True)
    for night in (1, 2):
        x = np.random.default_rng([subject, night]).uniform(0.4, 0.6, (len(codes), 2, 22))
        x[np.arange(len(codes)), :, codes] *= 8
        np.savez(
            folder / f"SC4{subject:02}{night}.npz",
            x=x.astype(np.float32),
            y=codes,
            epoch=np.arange(len(codes)),
            names=list(FEATURES),
            channels=["EEG Fpz-Cz", "EOG horizontal"],
        )


_WRITERS = {
    "anphy": _anphy,
    "features": _features,
    "folder": _folder,
    "isruc": _isruc,
    "npz": _npz,
    "shhs": _shhs,
    "sleep-edf-20": _sleep_edf,
    "sleep-edf-78": _sleep_edf,
    "sleep-edf-features": _features,
    "sleep-edf-telemetry": _telemetry,
}
