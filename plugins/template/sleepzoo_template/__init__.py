"""A sleepzoo plugin with one block and one model."""

from sleepzoo import Block, Channel, NamedModel, Recipe, hookimpl
from sleepzoo_template.block import AttentivePool


@hookimpl
def sleepzoo_blocks() -> dict[str, type[Block]]:
    return {"attentive_pool": AttentivePool}


@hookimpl
def sleepzoo_models() -> list[NamedModel]:
    model = NamedModel(
        name="attentive-eeg",
        description="Subwindow tokens, attentive pooling and a BiGRU over epochs",
        spec="subwindow_cnn > attentive_pool > bigru(over=epochs) > linear",
        channels=(Channel("eeg"),),
        recipe=Recipe(learning_rate=2e-3, passes=10),
    )
    return [model]
