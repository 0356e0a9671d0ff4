"""A small model on catch22 features alone, and the variants that try the N1 paper's ideas on it."""

from collections.abc import Iterator

from sleepzoo import NamedModel, Recipe
from sleepzoo_n1.models import CHANNELS

_BODY = (
    "catch22(hidden=64, width=48, dropout=0) > concat "
    "> bigru(over=epochs, width=64, window=40, dropout=0.1)"
)
_RECIPE = Recipe(
    learning_rate=5e-3,
    weight_decay=0.05,
    clip_norm=1.0,
    passes=12,
    batch_size=32,
    sequence_length=40,
    stage_weights=(1, 1.5, 1, 1, 1),
)


def models() -> Iterator[NamedModel]:
    plain = NamedModel(
        name="catch22-edfx",
        description="catch22 features of Fpz-Cz and the EOG, and a BiGRU over 40 epochs",
        spec=f"{_BODY} > linear",
        channels=CHANNELS,
        recipe=_RECIPE,
    )
    yield plain
