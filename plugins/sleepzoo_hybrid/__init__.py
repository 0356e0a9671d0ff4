"""CNN-BiLSTM-attention at three scales under a transformer (AL-AKKAM)."""

from collections.abc import Iterable

from sleepzoo import Block, NamedModel, hookimpl
from sleepzoo_hybrid.models import models
from sleepzoo_hybrid.tokenizer import CNNBiLSTM


@hookimpl
def sleepzoo_blocks() -> dict[str, type[Block]]:
    return {"cnn_bilstm": CNNBiLSTM}


@hookimpl
def sleepzoo_models() -> Iterable[NamedModel]:
    return models()
