"""NeuroLingua (Samaee, Yazdi and Massicotte)."""

from collections.abc import Iterable

from sleepzoo import Block, NamedModel, hookimpl
from sleepzoo_neurolingua.graphs import GATFusion, GCNFusion
from sleepzoo_neurolingua.models import models
from sleepzoo_neurolingua.tokenizer import SubwindowCNN


@hookimpl
def sleepzoo_blocks() -> dict[str, type[Block]]:
    return {"subwindow_cnn": SubwindowCNN, "gcn": GCNFusion, "gat": GATFusion}


@hookimpl
def sleepzoo_models() -> Iterable[NamedModel]:
    return models()
