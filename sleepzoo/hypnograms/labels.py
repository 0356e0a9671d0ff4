"""What the labels and integers in hypnogram files mean."""

import re
import unicodedata
from collections.abc import Collection, Mapping
from functools import lru_cache

from sleepzoo.core.errors import SleepzooError, suggest, warn
from sleepzoo.core.stages import STAGES, UNSCORED

Codes = str | Mapping[int, str] | Mapping[str, str]
"""The name of a scheme, or a file's values with the stage of each."""


def _scheme(w: int, n1: int, n2: int, n3: list[int], rem: int, other: list[int]) -> dict[int, str]:
    stages = {w: "W", n1: "N1", n2: "N2"} | dict.fromkeys(n3, "N3") | {rem: "REM"}
    return stages | dict.fromkeys(other, UNSCORED)


SCHEMES = {
    "aasm": _scheme(0, 1, 2, [3], 4, other=[-1, -2, 8]),
    "nsrr": _scheme(0, 1, 2, [3, 4], 5, other=[6, 9, -1, -2]),
    "ucddb": _scheme(0, 2, 3, [4, 5], 1, other=[6, 7, 8]),
    "deltamed": _scheme(1, 3, 4, [5], 2, other=[6, 7, 8, 9]),
    "dreams": _scheme(5, 3, 2, [1, 0], 4, other=[-1, -2, -3]),
    "alice": _scheme(11, 12, 13, [14], 15, other=[]),
    "scoringhero": _scheme(1, -1, -2, [-3], 0, other=[]),
}
ALIASES = {
    **dict.fromkeys(["yasa", "dod", "boas", "gssc", "sleepzoo"], "aasm"),
    **dict.fromkeys(["profusion", "isruc", "elan", "shhs", "rk"], "nsrr"),
}

_SPELLINGS = {
    "W": "w wake wk awake wakefulness wach eveil veille vigilia veglia wakker s0 n0",
    "N1": "n1 s1 nrem1 nonrem1 nr1",
    "N2": "n2 s2 nrem2 nonrem2 nr2",
    "N3": "n3 s3 nrem3 nonrem3 nr3 n4 s4 nrem4 nonrem4 nr4 n34 s34 sws",
    "REM": "r rem paradoxal",
    UNSCORED: "? u l m mt a art uns ns na nan none movement movementtime mvt artefact artifact "
    "artefakt unscored unknown undefined notscored nostage unstaged indeterminate lights "
    "disconnected disconnection bewegung",
}
_NAMES = {name: stage for stage, names in _SPELLINGS.items() for name in names.split()}
_PREFIXED = re.compile(r"(?:sleepstage|stage|stade|stadium|sleep)(.+?)(?:sleep)?")
_NUMBERED = {"0": "W", "1": "N1", "2": "N2", "3": "N3", "4": "N3", "34": "N3"}
_COARSE = {"nrem", "nr", "nonrem", "light", "lightsleep", "deep", "deepsleep", "sleep", "n"}
_MARKERS = re.compile(
    "light|licht|lumi|start|begin|debut|end|stop|record|analys|calib|arous|apn|hypop|desat|snor"
    "|posit|supine|prone|left|right|spindle|complex"
)
_INTEGER = re.compile(r"([+-]?\d{1,9})(?:[.,]0*(?:e\+?0+)?)?", re.IGNORECASE)


@lru_cache(maxsize=4096)
def plain(text: str) -> str:
    """`text` without case, accents, spaces or punctuation, for comparing."""
    return re.sub(r"[^\w?]|_", "", unicodedata.normalize("NFKD", text[:200]).casefold())


@lru_cache(maxsize=4096)
def stage_named(label: str) -> str | None:
    """The stage that a label such as "Sleep stage 4" or "Wake|0" names, if any."""
    name = plain(label.partition("@@")[0].partition("|")[0])
    if prefixed := _PREFIXED.fullmatch(name):
        return _NAMES.get(prefixed[1]) or _NUMBERED.get(prefixed[1])
    return _NAMES.get(name.removesuffix("sleep"))


def integer_in(label: str) -> int | None:
    match = _INTEGER.fullmatch(label.strip().replace("\N{MINUS SIGN}", "-"))
    return int(match[1]) if match else None


def is_label(text: str) -> bool:
    return stage_named(text) is not None or integer_in(text) is not None


def is_stage_event(label: str) -> bool:
    """Whether a label can only be a stage, where "Artefact" might as well be another event."""
    return stage_named(label) != UNSCORED or plain(label).startswith(("sleep", "stage", "?"))


def is_marker(label: str) -> bool:
    """Whether a label is one of the usual events that are no stage, such as "Lights off"."""
    return stage_named(label) is None and _MARKERS.search(plain(label)) is not None


def translate(counts: Mapping[str, int], codes: Codes | None, *, mixed: bool) -> dict[str, str]:
    """The stage of each label, given how often each occurs.

    In a `mixed` list of events, labels that are not stages are left out; elsewhere they are errors.
    """
    table = {} if codes is None else code_table(codes)
    stages = {
        label: stage for label in counts if (stage := table.get(_key(label)) or stage_named(label))
    }
    rest = [label for label in counts if label not in stages]
    numbers = {label: code for label in rest if (code := integer_in(label)) is not None}
    named = sum(counts[label] for label, stage in stages.items() if stage != UNSCORED)
    numbered = sum(counts[label] for label in numbers)
    if mixed and (named > numbered or (codes is None and len(rest) > len(numbers))):
        numbers = {}  # trigger codes, among stages or other events
    if not (mixed or numbers or named) and len(rest) > 2 * len(STAGES):
        raise SleepzooError(
            f"It holds no sleep stages, only such text as {rest[0][:40]!r}. Give the file with "
            "the scoring."
        )
    for label in rest:
        if label not in numbers:
            _check_other(label, mixed)
    if numbers and codes is not None:
        raise SleepzooError(
            f"It has the code {min(numbers.values())}, which is not among those given "
            f"({_describe(table)}). Name another scheme with codes= (--codes), or list them all."
        )
    if numbers:
        scheme = _only_scheme(set(numbers.values()), set(stages.values()))
        stages |= {label: scheme[code] for label, code in numbers.items()}
    return stages


def code_table(codes: Codes) -> dict[int | str, str]:
    """A scheme's name, a text such as "0=W,1=N1", or a mapping, as a table of stages."""
    pairs: list[tuple[object, object]]
    if not isinstance(codes, str | Mapping):
        raise SleepzooError(f"codes cannot be {codes!r}. Give a scheme's name or a mapping.")
    if not isinstance(codes, str):
        pairs = list(codes.items())
    elif "=" in codes:
        pairs = [pair.partition("=")[::2] for pair in codes.split(",") if pair.strip()]
    elif (name := ALIASES.get(plain(codes), plain(codes))) in SCHEMES:
        pairs = list(SCHEMES[name].items())
    else:
        raise SleepzooError(
            f"There is no scheme of codes called {codes!r}. {suggest(codes, [*SCHEMES, *ALIASES])}"
        )
    table = {}
    for value, meaning in pairs:
        if (stage := stage_named(str(meaning))) is None:
            raise SleepzooError(
                f"The code {value} cannot mean {meaning!r}. Use {', '.join(STAGES)} or {UNSCORED}."
            )
        table[_key(str(value))] = stage
    return table


def _key(label: str) -> int | str:
    code = integer_in(label)
    return plain(label) if code is None else code


def _check_other(label: str, mixed: bool) -> None:
    way_out = f'Correct it, or say what it means with codes= (--codes "{label[:40]}=N2").'
    name = plain(label)
    if name.removeprefix("sleep").removeprefix("stage") in _COARSE:
        raise SleepzooError(f"The label {label!r} does not tell N1, N2 and N3 apart. {way_out}")
    if not mixed or re.fullmatch(r"(sleep)?stage\w{1,2}", name):
        raise SleepzooError(f"The label {label[:40]!r} is no sleep stage. {way_out}")


def _only_scheme(values: set[int], named: Collection[str]) -> dict[int, str]:
    """What `values` mean, if all the schemes that have them agree."""
    # Rechtschaffen and Kales wrote W, 1, 2, 3, 4, R.
    words = set(named) - {UNSCORED}
    numerals = {1, 2, 3} | ({4} if "REM" in words else set()) | (set() if "W" in words else {0})
    if words and words <= {"W", "REM"} and values <= numerals:
        return SCHEMES["nsrr"]
    fitting = {name: scheme for name, scheme in SCHEMES.items() if values <= set(scheme)}
    readings = {
        name: _describe({value: scheme[value] for value in sorted(values)})
        for name, scheme in fitting.items()
    }
    if len(set(readings.values())) == 1:
        name = next(iter(fitting))
        warn(f"The hypnogram's integers fit only the scheme {name!r}: {readings[name]}.")
        return fitting[name]
    if not fitting:
        raise SleepzooError(
            f"Its integers ({', '.join(map(str, sorted(values)[:12]))}) fit no known scheme. Say "
            'what each means with codes= (--codes "0=W,1=N1,...").'
        )
    choices = "".join(f"\n  {name}: {reading}" for name, reading in readings.items())
    raise SleepzooError(
        f"Its integers fit several schemes. Name one with codes= (--codes):{choices}"
    )


def _describe(table: Mapping[int | str, str]) -> str:
    return ", ".join(f"{value}={stage}" for value, stage in table.items())
