"""Where a model's weights come from."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Provenance:
    """The facts of a training run, from which a card is written."""
