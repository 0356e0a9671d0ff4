"""Graph fusion: each stream is a node of a complete graph (section 3.5)."""

import warnings
from collections.abc import Sequence
from functools import partial
from types import ModuleType

import torch
from torch import Tensor, nn

from sleepzoo import AlignStreams, Batch, Fusion, Size, Stream


def _graph_layers() -> ModuleType:
    with warnings.catch_warnings():
        # Importing it calls torch.jit.script, whose deprecation our users can do nothing about.
        warnings.filterwarnings("ignore", message=".*torch.jit.script")
        import torch_geometric.nn
    return torch_geometric.nn


def complete_graph(nodes: int, device: torch.device) -> Tensor:
    """`[2, nodes * nodes]` edges, self-loops included; edge `i * nodes + j` goes from i to j."""
    edges = torch.arange(nodes * nodes, device=device)
    return torch.stack([edges // nodes, edges % nodes])


class GCNFusion(Fusion):
    """Two graph convolutions over the streams, then their mean (equations 6 to 8).

    On a complete graph every node gets the same average, so it cannot weigh streams; `gat` can.

    Args:
        width: The width of both layers.
    """

    accepts_absent = True

    def __init__(self, streams: Sequence[Stream], *, width: Size = 128) -> None:
        super().__init__()
        convolution = _graph_layers().GCNConv
        self.align = AlignStreams(streams)
        self.first = convolution(self.align.features, width, add_self_loops=False)
        self.second = convolution(width, width, add_self_loops=False)

    def forward(self, streams: Sequence[Tensor], batch: Batch) -> Tensor:
        nodes = self.align(streams, batch)  # [batch, epochs, tokens, streams, features]
        edges = complete_graph(len(streams), nodes.device)
        return self.second(self.first(nodes, edges).relu(), edges).mean(dim=3)


class GATFusion(Fusion):
    """Two GATv2 layers (Brody et al. 2022) over the streams, then their mean. It weighs streams.

    Args:
        width: The width of both layers.
        heads: Attention heads in each; their outputs are averaged.
    """

    accepts_absent = True

    def __init__(self, streams: Sequence[Stream], *, width: Size = 128, heads: Size = 2) -> None:
        super().__init__()
        convolution = partial(_graph_layers().GATv2Conv, concat=False, add_self_loops=False)
        self.align = AlignStreams(streams)
        # Attention sees only a node's features, so each is told which stream it is.
        self.identities = nn.Parameter(0.02 * torch.randn(len(streams), self.align.features))
        self.first = convolution(self.align.features, width, heads)
        self.second = convolution(width, width, heads)

    def forward(self, streams: Sequence[Tensor], batch: Batch) -> Tensor:
        present = [i for i in range(len(self.identities)) if i not in batch.absent]
        nodes = self.align(streams, batch) + self.identities[present]
        flat, count = nodes.flatten(0, 3), len(streams)
        # GATv2Conv takes one graph, so every token's is laid beside the others.
        first_nodes = torch.arange(0, flat.shape[0], count, device=flat.device)
        edges = (complete_graph(count, flat.device)[:, None] + first_nodes[:, None]).flatten(1)
        hidden, (_, weights) = self.first(flat, edges, return_attention_weights=True)
        if batch.wants_attention:
            weights = weights.view(*nodes.shape[:4], count, -1)  # [..., source, target, heads]
            batch.report_attention(weights.mean(dim=(2, 4, 5)), "streams")
        return self.second(hidden.relu(), edges).unflatten(0, nodes.shape[:4]).mean(dim=3)
