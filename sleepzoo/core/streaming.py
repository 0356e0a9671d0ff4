"""Running a model over a whole night in bounded memory.

The night advances a chunk at a time. Every block keeps just enough of its output for the blocks
after it to look back on, so no block sees an epoch twice unless it mixes epochs itself.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from sleepzoo.core.batch import Batch
from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.interfaces import Context
from sleepzoo.core.model import FeatureKey, Model, Step
from sleepzoo.core.stages import STAGES

CHUNK_SIZE = 512
_CACHE_FRIENDLY_EPOCHS = 64


def night_logits(
    model: Model,
    signals: Sequence[NDArray[Any] | None],
    valid: NDArray[np.bool_],
    *,
    features: Mapping[FeatureKey, NDArray[Any]] | None = None,
    chunk_size: int = CHUNK_SIZE,
    dataset: int | None = None,
) -> NDArray[np.float32]:
    """Logits `[epochs, 5]`, computed in eval mode. They do not depend on `chunk_size`.

    Args:
        model: It is left in the mode that it came in.
        signals: `[epochs, samples]` for each channel, or None; memory maps are read in pieces.
        valid: `[epochs]`, False for gaps.
        features: Outputs of the model's front ends that are already known, `[epochs, ...]`.
        chunk_size: The epochs that are held at once, beside the context.
        dataset: The index of the night's dataset in a training run.
    """
    if not isinstance(chunk_size, int | np.integer) or chunk_size < 1:
        raise SleepzooError(f"chunk_size must be 1 epoch or more, not {chunk_size!r}.")
    features = features or {}
    model.check_inputs([None if s is None else s.shape[1:] for s in signals], features)
    night = _Night(model, signals, valid, features, dataset)
    logits = np.empty((len(valid), len(STAGES)), np.float32)
    with evaluating(model):
        for start in range(0, len(valid), chunk_size):
            stop = min(start + chunk_size, len(valid))
            logits[start:stop] = night.advance(start, stop).float().cpu().numpy()
    return logits


def night_features(model: Model, key: FeatureKey, signal: NDArray[Any]) -> NDArray[Any]:
    """A front end's output for a whole channel: float16 if it returns that, else float32."""
    block, pieces = model.front_ends[key], []
    with evaluating(model):
        for start in range(0, len(signal), _CACHE_FRIENDLY_EPOCHS):
            epochs = torch.tensor(signal[None, start : start + _CACHE_FRIENDLY_EPOCHS])
            pieces.append(block.front_end(epochs.to(model.temperature))[0].cpu())
    features = torch.cat(pieces)
    return (features if features.dtype == torch.float16 else features.float()).numpy()


@contextmanager
def evaluating(model: Model) -> Iterator[None]:
    """Eval mode without gradients; afterwards each module is back in its own mode."""
    modes = [(module, module.training) for module in model.modules()]
    try:
        model.eval()
        with torch.no_grad():
            yield
    finally:
        for module, mode in modes:
            module.training = mode


class _Buffer:
    """The latest epochs of one step's output. It stays empty if the stream is absent."""

    def __init__(self) -> None:
        self.held: Tensor | None = None
        self.start = self.stop = 0

    def extend(self, pieces: Sequence[Tensor | None], stop: int) -> None:
        present = [piece for piece in (self.held, *pieces) if piece is not None]
        self.held = torch.cat(present, dim=1) if present else None
        self.stop = stop

    def read(self, start: int, stop: int) -> Tensor | None:
        return None if self.held is None else self.held[:, start - self.start : stop - self.start]

    def forget_before(self, start: int) -> None:
        if start > self.start:
            kept = self.read(start, self.stop)
            self.held, self.start = None if kept is None else kept.clone(), start


class _Night:
    def __init__(
        self,
        model: Model,
        signals: Sequence[NDArray[Any] | None],
        valid: NDArray[np.bool_],
        features: Mapping[FeatureKey, NDArray[Any]],
        dataset: int | None,
    ) -> None:
        self.model, self.signals, self.features = model, signals, features
        self.device = model.temperature.device
        self.valid = torch.tensor(np.array(valid, dtype=bool), device=self.device)[None]
        self.dataset = None if dataset is None else torch.tensor([dataset], device=self.device)
        self.buffers = {step.slot: _Buffer() for step in model.steps}
        # How far beyond the chunk each step must get, for the blocks after it to look ahead.
        self.lead = dict.fromkeys(range(model.steps[-1].slot + 1), 0)
        for step in reversed(model.steps):
            needed = self.lead[step.slot] + model.block_of(step).context.ahead
            self.lead.update({slot: max(self.lead[slot], needed) for slot in step.inputs})
        self.last_reader = {slot: step for step in model.steps for slot in step.inputs}
        self.back = model.context.back

    def advance(self, start: int, stop: int) -> Tensor:
        """The logits of the next chunk."""
        for step in self.model.steps:
            self._catch_up(step, min(stop + self.lead[step.slot], self.valid.shape[1]))
            for slot in step.inputs:
                if slot in self.buffers and self.last_reader[slot] is step:
                    self.buffers[slot].forget_before(stop - self.back)
        head = self.buffers[self.model.steps[-1].slot]
        logits = head.read(start, stop)
        head.forget_before(stop)
        assert logits is not None  # check_inputs saw to the required channels
        return logits[0]

    def _catch_up(self, step: Step, target: int) -> None:
        buffer = self.buffers[step.slot]
        if target <= buffer.stop:
            return
        mixes_epochs = self.model.block_of(step).context != Context()
        size = target - buffer.stop if mixes_epochs else _CACHE_FRIENDLY_EPOCHS
        starts = range(buffer.stop, target, size)
        buffer.extend(
            [self._run(step, start, min(start + size, target)) for start in starts], target
        )

    def _run(self, step: Step, start: int, stop: int) -> Tensor | None:
        back, ahead = self.model.block_of(step).context
        first, last = max(0, start - back), min(self.valid.shape[1], stop + ahead)
        inputs = [self._read(slot, first, last) for slot in step.inputs]
        features = {
            key: self._tensor(values[first:last])
            for key, values in self.features.items()
            if key[0] in step.inputs
        }
        batch = Batch(self.valid[:, first:last], first_epoch=first, dataset=self.dataset)
        output = self.model.run_step(step, inputs, batch, features)
        return None if output is None else output[:, start - first : stop - first]

    def _read(self, slot: int, start: int, stop: int) -> Tensor | None:
        if slot in self.buffers:
            return self.buffers[slot].read(start, stop)
        signal = self.signals[slot]
        return None if signal is None else self._tensor(signal[start:stop])

    def _tensor(self, epochs: NDArray[Any]) -> Tensor:
        copy = torch.from_numpy(np.array(epochs, dtype=np.float32))  # the source may be read-only
        return copy.to(self.device, self.model.temperature.dtype)[None]
