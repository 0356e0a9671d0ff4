"""Registers the shared blocks."""

from sleepzoo.blocks.fusions import AttentionFusion, Concat, Mean, Stack
from sleepzoo.blocks.heads import LinearHead, MLPHead
from sleepzoo.blocks.pooling import Pool
from sleepzoo.blocks.recurrent import GRU, LSTM, BiGRU, BiLSTM
from sleepzoo.blocks.transformer import Transformer
from sleepzoo.core.hooks import hookimpl
from sleepzoo.core.interfaces import Block


@hookimpl
def sleepzoo_blocks() -> dict[str, type[Block]]:
    return {
        "transformer": Transformer,
        "lstm": LSTM,
        "bilstm": BiLSTM,
        "gru": GRU,
        "bigru": BiGRU,
        "pool": Pool,
        "concat": Concat,
        "stack": Stack,
        "mean": Mean,
        "attention": AttentionFusion,
        "linear": LinearHead,
        "mlp": MLPHead,
    }
