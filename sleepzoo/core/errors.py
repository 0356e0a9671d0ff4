"""Errors and warnings that a user can cause."""

import difflib
import warnings
from collections.abc import Iterable


class SleepzooError(Exception):
    """Base of every error that a user can cause. The message names the cause and the way out."""


class SleepzooWarning(UserWarning):
    """Something that the user should know about a result that was still produced."""


def warn(message: str) -> None:
    warnings.warn(message, SleepzooWarning, stacklevel=3)


def suggest(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the known names nearest to `name`, or all if none is near."""
    choices = sorted(known)
    if nearest := difflib.get_close_matches(name.lower()[:100], choices, n=3, cutoff=0.55):
        return f"Did you mean {' or '.join(map(repr, nearest))}?"
    return f"Choose from: {', '.join(choices)}." if choices else "There are none to choose from."
