"""A small model on catch22 features alone, and variants that each try one of the paper's ideas."""

from collections.abc import Iterator
from dataclasses import replace

from sleepzoo import NamedModel, Recipe, Weights
from sleepzoo_n1.models import CHANNELS, RECIPE

_BODY = (
    "catch22(hidden=64, width=48, dropout=0) > concat_mlp(width=96, dropout=0) > aux "
    "> bilstm(over=epochs, width=64, window=40, dropout=0.1)"
)


def models() -> Iterator[NamedModel]:
    recipe = Recipe(
        stage_weights=(1, 1.8, 1, 1, 1),
        learning_rate=4e-3,
        weight_decay=0.1,
        clip_norm=1.0,
        passes=8,
        batch_size=16,
        sequence_length=40,
    )
    plain = NamedModel(
        name="catch22-edfx",
        description="catch22 features of Fpz-Cz and the EOG, and a BiLSTM over 40 epochs",
        spec=f"{_BODY} > linear",
        channels=CHANNELS,
        recipe=recipe,
        weights=(Weights("edfx"),),
    )
    yield plain
    yield plain.variant(
        "focal",
        "With the N1 paper's focal loss",
        recipe=replace(recipe, loss=RECIPE.loss, loss_options=RECIPE.loss_options),
    )
    yield plain.variant(
        "detector",
        "With a narrow form of the N1 paper's detector",
        spec=f"{_BODY} > n1_head(width=32, window=40)",
    )
    yield plain.variant(
        "mixup",
        "With the N1 paper's mixup",
        recipe=replace(
            recipe, mixup_probability=RECIPE.mixup_probability, mixup_alpha=RECIPE.mixup_alpha
        ),
    )
