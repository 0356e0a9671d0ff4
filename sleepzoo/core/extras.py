"""Importing the libraries that come with an optional extra."""

import importlib
from types import ModuleType

from sleepzoo.core.errors import SleepzooError


class MissingExtraError(SleepzooError):
    """A library of an optional extra is not installed."""


def import_extra(module: str, extra: str) -> ModuleType:
    """Import `module`, or say which extra of sleepzoo installs it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"This needs {module}, which cannot be imported ({error}). It comes with sleepzoo's "
            f"{extra!r} extra: in a checkout, run `pip install '.[{extra}]'`."
        ) from error
