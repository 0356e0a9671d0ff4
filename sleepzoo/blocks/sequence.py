"""What the transformer and the recurrent encoders share: the axis that they run along."""

from typing import Literal

from torch import Tensor

from sleepzoo.core.batch import Batch
from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.interfaces import TemporalEncoder
from sleepzoo.core.windows import Windows

Axis = Literal["tokens", "epochs"]
Pooling = Literal["mean"] | None

DEFAULT_WINDOW = 20


class SequenceEncoder(TemporalEncoder):
    """Turns a stream into sequences of tokens or of epochs, and back."""

    def __init__(
        self, over: Axis, window: int, stride: int | None, causal: bool, pool: Pooling
    ) -> None:
        super().__init__()
        if over == "tokens" and (causal or stride is not None or window != DEFAULT_WINDOW):
            raise SleepzooError("window, stride and causal count epochs. Add over=epochs.")
        self.windows = Windows(window, stride, causal) if over == "epochs" else None
        if self.windows is not None:
            self.context = self.windows.context
        self.pool = pool

    def to_sequences(self, stream: Tensor, batch: Batch) -> tuple[Tensor, Tensor | None]:
        """`[n, length, features]`, and which steps are valid if some may not be."""
        if self.windows is None:
            return stream.flatten(0, 1), None
        return self.windows.cut(stream, batch)

    def to_stream(self, sequences: Tensor, batch: Batch) -> Tensor:
        if self.windows is None:
            stream = sequences.unflatten(0, batch.valid.shape)
        else:
            stream = self.windows.join(sequences, batch)
        return stream.mean(dim=2, keepdim=True) if self.pool == "mean" else stream
