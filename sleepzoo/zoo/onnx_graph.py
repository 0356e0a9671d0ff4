"""A model as the module that torch's ONNX exporter traces."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor, nn

from sleepzoo.core.batch import Batch
from sleepzoo.core.model import Model

OPSET = 20


@dataclass(frozen=True)
class GraphInput:
    """A channel's epochs or, with a `front_end` key, that front end's output for them."""

    name: str
    channel: int
    front_end: str | None
    epoch_shape: tuple[int, ...]


class NightGraph(nn.Module):
    """`valid` `[epochs]` and each input `[epochs, ...]` to logits and probabilities."""

    def __init__(self, model: Model, inputs: Sequence[GraphInput]) -> None:
        super().__init__()
        self.model = copy.deepcopy(model)
        self.inputs = inputs
        for parent in list(self.model.modules()):
            for name, child in parent.named_children():
                if type(child) in _GATE_ORDER and child.num_layers == 1 and not child.proj_size:
                    parent.add_module(name, _OnnxRecurrent(child))
        self.eval()

    def forward(self, valid: Tensor, values: Sequence[Tensor]) -> tuple[Tensor, Tensor]:
        signals: list[Tensor | None] = [None] * len(self.model.channels)
        features = {}
        for given, value in zip(self.inputs, values, strict=True):
            if given.front_end is None:
                signals[given.channel] = value[None]
            else:
                features[given.channel, given.front_end] = value[None]
        logits = self.model(signals, Batch(valid[None]), features)[0]
        return logits, logits.softmax(dim=1)


# Where ONNX's gates (i o f c, and z r h) are among torch's (i f c o, and r z h).
_GATE_ORDER: dict[type[nn.Module], list[int]] = {nn.LSTM: [0, 3, 1, 2], nn.GRU: [1, 0, 2]}


class _OnnxRecurrent(nn.Module):
    """One LSTM or GRU layer as ONNX's own operator; tracing it step by step is far slower."""

    def __init__(self, network: Any) -> None:
        super().__init__()
        self.network = network
        self.is_lstm = isinstance(network, nn.LSTM)
        order = _GATE_ORDER[type(network)]
        stacked = [
            torch.stack(directions).detach().unflatten(1, (len(order), -1))[:, order].flatten(1, 2)
            for directions in zip(*network.all_weights, strict=True)
        ]
        weights = [*stacked[:2], torch.cat(stacked[2:], dim=1)] if network.bias else stacked
        self.weights = nn.ParameterList(weights)

    def forward(self, sequences: Tensor, hx: Any = None) -> Any:
        network = self.network
        if hx is not None or not isinstance(sequences, Tensor) or sequences.ndim != 3:
            return network(sequences, hx)
        steps = sequences.transpose(0, 1) if network.batch_first else sequences
        state = (1 + network.bidirectional, steps.shape[1], network.hidden_size)
        shapes = [(steps.shape[0], *state), state, state][: 2 + self.is_lstm]
        attributes = {
            "hidden_size": network.hidden_size,
            "direction": "bidirectional" if network.bidirectional else "forward",
        }
        outputs, *states = torch.onnx.ops.symbolic_multi_out(
            "LSTM" if self.is_lstm else "GRU",
            [steps, *self.weights],
            attributes if self.is_lstm else attributes | {"linear_before_reset": 1},
            dtypes=[steps.dtype] * len(shapes),
            shapes=shapes,
            version=OPSET,
        )
        outputs = outputs.permute(2, 0, 1, 3) if network.batch_first else outputs.transpose(1, 2)
        return outputs.flatten(2), tuple(states) if self.is_lstm else states[0]
