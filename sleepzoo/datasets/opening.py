"""The syntax of `--data`: NAME, NAME:FOLDER or NAME(key=value, ...):FOLDER."""

import os
import re
from dataclasses import MISSING, fields
from pathlib import Path
from typing import Any, get_args, get_origin, get_type_hints

from sleepzoo.core.errors import SleepzooError, suggest
from sleepzoo.core.registry import registry
from sleepzoo.core.spec import Call, parse
from sleepzoo.core.validation import checked
from sleepzoo.datasets.base import Dataset

_SYNTAX = re.compile(
    r'(?P<name>[\w.-]+)\s*(?P<options>\((?:"(?:[^"\\]|\\.)*"|[^")])*\))?(?::(?P<folder>.+))?', re.S
)


def open_dataset(data: str | Dataset) -> Dataset:
    """The dataset that `data` names, with its options checked. No file is read yet."""
    if isinstance(data, Dataset):
        return data
    text = str(data).strip()
    match = _SYNTAX.fullmatch(text)
    if os.path.isdir(text) and not (match and match["name"] in registry().datasets):
        raise SleepzooError(f"{text} needs the name of its layout in front, as in folder:{text}.")
    if match is None:
        raise SleepzooError(
            f"{text!r} names no dataset. Write NAME, NAME:FOLDER or NAME(key=value):FOLDER, where "
            f"NAME is one of {', '.join(registry().datasets)}."
        )
    name = match["name"]
    dataset = registry().datasets[name]
    if not (isinstance(dataset, type) and issubclass(dataset, Dataset)):
        raise SleepzooError(f"The dataset {name!r} must be a subclass of sleepzoo.Dataset.")
    # The spec language has no hyphens in names; the stand-in keeps the columns of its errors.
    call = parse("_" + re.sub(r"\W", "_", name[1:]) + (match["options"] or "")).items[0]
    assert isinstance(call, Call)
    folder = Path(os.path.expanduser(match["folder"])) if match["folder"] else None
    try:
        return dataset(folder=folder, **_options(dataset, call))
    except SleepzooError as error:
        raise SleepzooError(f"In the dataset {name}: {error}") from None


def _options(dataset: type[Dataset], call: Call) -> dict[str, Any]:
    known = {field.name: field for field in fields(dataset) if field.name != "folder"}
    for key, field in known.items():
        if field.default is field.default_factory is MISSING and key not in call.arguments:
            raise SleepzooError(f"{key} has no default. Give it as {key}=...")
    annotations = get_type_hints(dataset, include_extras=True)
    options = {}
    for key, value in call.arguments.items():
        if key not in known:
            raise SleepzooError(f"there is no option {key!r}. {suggest(key, known)}")
        if get_origin(annotations[key]) is tuple and get_args(annotations[key])[-1] is Ellipsis:
            value = value if isinstance(value, tuple) else (value,)
        options[key] = checked(key, value, annotations[key])
    return options
