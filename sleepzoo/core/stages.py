"""The five stages and the epoch that they label."""

from collections.abc import Iterable

STAGES = ("W", "N1", "N2", "N3", "REM")
"""The order of every logit, probability and integer label."""

UNSCORED = "?"
UNSCORED_CODE = -1
EPOCH_SECONDS = 30


def stage_names(codes: Iterable[int]) -> list[str]:
    return [UNSCORED if code == UNSCORED_CODE else STAGES[code] for code in codes]
