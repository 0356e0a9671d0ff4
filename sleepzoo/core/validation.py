"""Checking values against their type annotations."""

import dataclasses
from functools import cache
from typing import Annotated, Any, Literal, get_args, get_origin, get_type_hints

import msgspec

from sleepzoo.core.errors import SleepzooError

Size = Annotated[int, msgspec.Meta(ge=1, le=16_384)]
"""A block argument that is a width, a length or a count."""

Fraction = Annotated[float, msgspec.Meta(ge=0, lt=1)]
"""A block argument from 0 up to, but without, 1, such as a dropout rate."""


def checked(name: str, value: object, annotation: Any) -> Any:
    """`value` as its annotation wants it (1 as 1.0, a list as a tuple), or a `SleepzooError`."""
    try:
        return msgspec.convert(builtin(value), annotation)
    except msgspec.ValidationError as error:
        if choices := _choices(annotation):
            expected = "choose from " + ", ".join(choices)
        else:
            expected = str(error).replace("`", "").replace("null", "none")
            expected = expected[0].lower() + expected[1:]
        raise SleepzooError(f"{name} cannot be {value!r}: {expected}.") from None


def builtin(value: Any) -> Any:
    """NumPy's numbers and arrays, as a sweep over settings gives them, as Python's own."""
    if type(value) in (list, tuple):
        return type(value)(map(builtin, value))
    if type(value) is dict:
        return {key: builtin(item) for key, item in value.items()}
    return value.tolist() if type(value).__module__ == "numpy" else value


def check_fields(instance: Any) -> None:
    """Check and normalise every field of a frozen dataclass; for its `__post_init__`."""
    annotations = _annotations(instance.__class__)
    for field in dataclasses.fields(instance):
        value = checked(field.name, getattr(instance, field.name), annotations[field.name])
        object.__setattr__(instance, field.name, value)


def _choices(annotation: Any) -> list[str]:
    """The values of a Literal, or of an optional one; otherwise none."""
    members = get_args(annotation)
    if get_origin(annotation) is Literal:
        return list(map(str, members))
    if len(members) == 2 and members[1] is type(None) and (choices := _choices(members[0])):
        return [*choices, "none"]
    return []


@cache
def _annotations(owner: type) -> dict[str, Any]:
    return get_type_hints(owner, include_extras=True)
