"""Telling by their names which hypnogram belongs to which recording."""

import re
from pathlib import Path

HYPNOGRAM_SUFFIXES = (".txt", ".csv", ".tsv", ".xml", ".edf", ".hyp", ".annot", ".eannot", ".ids")
_ROLE = re.compile(
    r"[-_. ](psg|eeg|raw|edf|hypno(gram)?|(sleep)?scoring|stages|staging|labels|events"
    r"|annot(ations)?|nsrr|profusion)$"
)


def night_name(path: Path) -> str:
    """What a recording's file name and its hypnogram's have in common."""
    stem = _ROLE.sub("", path.stem.lower())
    # The eighth character of a Sleep-EDF name is the scorer's initial.
    return stem[:7] if re.fullmatch(r"(sc4|st7)\d{3}\w\w", stem) else stem
