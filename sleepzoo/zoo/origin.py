"""Whether a model still has the weights that it was made with, or a user has changed them."""

import hashlib
from dataclasses import replace
from typing import NamedTuple

from sleepzoo.core.errors import warn
from sleepzoo.core.model import Model
from sleepzoo.core.provenance import Provenance

_CHANGED = "These weights were changed after the training above, in a way that is not on record."


class _Origin(NamedTuple):
    digest: str
    provenance: Provenance | None
    is_pretrained: bool


def note_origin(model: Model, *, pretrained: bool) -> Model:
    """Mark a model that has trained weights to be had, as made with or without them."""
    vars(model)["_origin"] = _Origin(weights_digest(model), model.provenance, pretrained)
    return model


def warn_if_untrained(model: Model) -> None:
    origin = vars(model).get("_origin")
    if origin and not origin.is_pretrained and origin.digest == weights_digest(model):
        warn(
            f"The model {model.definition.name!r} has random weights, so its stages mean nothing. "
            "For the trained ones, create it with pretrained=True."
        )


def true_provenance(model: Model) -> Provenance | None:
    """Its provenance, without what no longer holds if the loaded weights were changed."""
    origin, run = vars(model).get("_origin"), model.provenance
    if origin and run and run == origin.provenance and origin.digest != weights_digest(model):
        return replace(run, figures=(), tag=None, limits=(_CHANGED,))
    return run


def weights_digest(model: Model) -> str:
    """The same on every device."""
    digest = hashlib.sha256()
    for tensor in model.state_dict().values():
        digest.update(tensor.cpu().float().numpy().tobytes())
    return digest.hexdigest()
