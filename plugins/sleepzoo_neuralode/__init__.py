"""Multi-scale convolutions, cross-attention and a Neural ODE (Zuo, Yang, Xiao and Zhang)."""

from collections.abc import Iterable

from sleepzoo import Block, NamedModel, hookimpl
from sleepzoo_neuralode.fusion import CrossAttention
from sleepzoo_neuralode.head import GRUHead
from sleepzoo_neuralode.models import models
from sleepzoo_neuralode.ode import NeuralODE
from sleepzoo_neuralode.tokenizer import MultiscaleCNN


@hookimpl
def sleepzoo_blocks() -> dict[str, type[Block]]:
    return {
        "multiscale_cnn": MultiscaleCNN,
        "cross_attention": CrossAttention,
        "neural_ode": NeuralODE,
        "gru_head": GRUHead,
    }


@hookimpl
def sleepzoo_models() -> Iterable[NamedModel]:
    return models()
