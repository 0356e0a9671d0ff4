"""Agreement with experts on real recordings, beside YASA and GSSC.

    python benchmarks/real_nights.py DATA [MODEL...] [--peers] [--robustness] [--record]

DATA/recordings holds NAME.edf with NAME.txt, which has one stage for each epoch. Files called
NAME-from-N are cuts of the night NAME: each is staged alone, and all are reported together.
"""

import argparse
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import edfio
import numpy as np
import soxr
from peers import PEERS, as_raw

import sleepzoo
from sleepzoo.core.provenance import Measurement
from sleepzoo.hypnograms.agreement import Agreement
from sleepzoo.signals.labels import kind_of
from sleepzoo.zoo.factory import locate
from sleepzoo.zoo.folder import set_provenance

CUTS = "Sleep-EDF cuts"
NAP_EPOCHS = 40
GUIDED = "These recordings took no part in training, but guided development."
CREDITS = {
    "ucddb018": "UCDDB (PhysioNet, ODC-By), one central EEG.",
    "dynamo": "The example of the Prerau Lab's DYNAM-O toolbox (BSD-3), one EEG.",
    CUTS: "Sleep-EDF Expanded (Kemp et al. 2000, PhysioNet, ODC-By), each cut staged alone.",
}


@dataclass(frozen=True)
class Scored:
    """The EEG, EOG and EMG of a recording in uV, all at one rate, with the expert's codes."""

    person: str
    signals: np.ndarray
    labels: tuple[str, ...]
    rate: float
    codes: np.ndarray

    def only(self, *labels: str) -> "Scored":
        rows = [self.labels.index(label) for label in labels]
        return replace(self, signals=self.signals[rows], labels=labels)


Stager = Callable[[Scored], np.ndarray]
Change = Callable[[Scored], list[Scored]]


def read_groups(folder: Path) -> dict[str, list[Scored]]:
    groups: dict[str, list[Scored]] = {}
    for path in sorted(folder.glob("*.edf"), key=lambda path: ("-from-" in path.name, path.name)):
        traces = [s for s in edfio.read_edf(path).signals if s.sampling_frequency >= 50]
        traces = [trace for trace in traces if kind_of(trace.label)]
        person, is_cut, _ = path.stem.partition("-from-")
        scored = Scored(
            person,
            np.array([trace.data for trace in traces]),
            tuple(trace.label for trace in traces),
            traces[0].sampling_frequency,
            sleepzoo.read_hypnogram(path.with_suffix(".txt")).codes,
        )
        groups.setdefault(CUTS if is_cut else person, []).append(scored)
    if not groups:
        raise SystemExit(f"There is no EDF file in {folder}.")
    return groups


def model_stager(model: sleepzoo.Model) -> Stager:
    return lambda s: sleepzoo.stage(s.signals, model, rate=s.rate, labels=s.labels).codes


def peer_stager(name: str) -> Stager:
    """A peer gets the first EEG, and the EOG if there is one."""

    def stage(scored: Scored) -> np.ndarray:
        eog = next((label for label in scored.labels if kind_of(label) == "eog"), None)
        raw = as_raw(scored.signals, scored.labels, scored.rate)
        return PEERS[name](raw, scored.labels[0], eog)

    return stage


def measure(stager: Stager, recordings: list[Scored]) -> Agreement | None:
    """None if the recordings lack a channel that the stager needs."""
    try:
        predicted = np.concatenate([stager(scored) for scored in recordings])
    except sleepzoo.SleepzooError as error:
        if not str(error).startswith("Missing channels"):
            raise
        return None
    return Agreement.between(np.concatenate([scored.codes for scored in recordings]), predicted)


def amplified(factor: float) -> Change:
    return lambda scored: [replace(scored, signals=factor * scored.signals)]


def with_hum(hertz: float) -> Change:
    def change(scored: Scored) -> list[Scored]:
        time = np.arange(scored.signals.shape[1]) / scored.rate
        return [replace(scored, signals=scored.signals + 30 * np.sin(2 * np.pi * hertz * time + 1))]

    return change


def at_50_hertz(scored: Scored) -> list[Scored]:
    return [replace(scored, signals=soxr.resample(scored.signals.T, scored.rate, 50).T, rate=50)]


def as_naps(scored: Scored) -> list[Scored]:
    starts = np.arange(NAP_EPOCHS, len(scored.codes), NAP_EPOCHS)
    signals = np.split(scored.signals, starts * round(30 * scored.rate), axis=1)
    pieces = zip(signals, np.split(scored.codes, starts), strict=True)
    return [replace(scored, signals=piece, codes=codes) for piece, codes in pieces]


CHANGES: dict[str, Change] = {
    "gain 0.5": amplified(0.5),
    "gain 2": amplified(2),
    "inverted": amplified(-1),
    "30 uV of 50 Hz hum": with_hum(50),
    "30 uV of 60 Hz hum": with_hum(60),
    "sampled at 50 Hz": at_50_hertz,
    "in pieces of 20 minutes": as_naps,
    "first EEG alone": lambda scored: [scored.only(scored.labels[0])],
}


def changed(groups: dict[str, list[Scored]]) -> Iterator[tuple[str, list[list[Scored]]]]:
    for name, change in CHANGES.items():
        yield name, [[piece for one in group for piece in change(one)] for group in groups.values()]


def print_row(name: str, agreements: list[Agreement | None]) -> None:
    cells = [f"{a.kappa:.3f} / {a.accuracy:.3f}" if a else "lacks a channel" for a in agreements]
    print(f"| {name} | {' | '.join(cells)} |", flush=True)


def record(
    name: str,
    groups: dict[str, list[Scored]],
    results: list[Agreement | None],
    model: sleepzoo.Model,
) -> None:
    """Put the figures on the model's card, in place of earlier ones on the same data."""
    if model.provenance is None:
        raise SystemExit(f"{name} has no record of its training to add figures to.")
    figures = [figure for figure in model.provenance.figures if figure.data not in groups]
    same_lab = any("ucddb" in f"{d.name} {d.credit}".lower() for d in model.provenance.data)
    for (data, recordings), agreement in zip(groups.items(), results, strict=True):
        if agreement:
            note = f"{CREDITS.get(data, '')} {GUIDED}".strip()
            if same_lab and data.startswith("ucddb"):
                note += " Other patients of the same lab were in training."
            people = len({scored.person for scored in recordings})
            confusion = agreement.confusion.tolist()
            figures.append(Measurement(data=data, people=people, confusion=confusion, note=note))
    set_provenance(locate(name), replace(model.provenance, figures=tuple(figures)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path)
    parser.add_argument("models", nargs="*", default=["anymontage"], help="names or local-dir:DIR")
    parser.add_argument("--peers", action="store_true", help="also run YASA and GSSC")
    parser.add_argument("--robustness", action="store_true", help="also stage altered signals")
    parser.add_argument("--confusion", action="store_true", help="print the confusion matrices")
    parser.add_argument("--record", action="store_true", help="write the figures on the cards")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", sleepzoo.SleepzooWarning)
    groups = read_groups(arguments.data / "recordings")

    titles = [
        f"{name}, {sum(len(s.codes) for s in group)} epochs" for name, group in groups.items()
    ]
    print(f"| Kappa / accuracy | {' | '.join(titles)} |\n|{' --- |' * (1 + len(groups))}")
    for name in arguments.models:
        model = sleepzoo.create(name, pretrained=True)
        stager = model_stager(model)
        results = [measure(stager, group) for group in groups.values()]
        print_row(name, results)
        if arguments.confusion:
            matrices = [str(a.confusion.tolist()) if a else "" for a in results]
            print(f"| {name}, confusion | {' | '.join(matrices)} |")
        for change, altered in changed(groups) if arguments.robustness else ():
            print_row(f"{name}, {change}", [measure(stager, group) for group in altered])
        if arguments.record:
            record(name, groups, results, model)
    for name in PEERS if arguments.peers else ():
        print_row(name, [measure(peer_stager(name), group) for group in groups.values()])


if __name__ == "__main__":
    main()
