"""The built-in losses. Each takes logits `[n, 5]` and stages `[n]`, and gives `[n]` values."""

from collections.abc import Callable

from torch import Tensor
from torch.nn import functional

from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.hooks import hookimpl


def cross_entropy(logits: Tensor, stages: Tensor) -> Tensor:
    """The negative log probability of the scored stage."""
    return functional.cross_entropy(logits, stages, reduction="none")


def focal(logits: Tensor, stages: Tensor, *, gamma: float = 2.0) -> Tensor:
    """Cross-entropy times (1 - p) ** gamma. Its alpha is the recipe's `stage_weights`."""
    if not gamma >= 0:
        raise SleepzooError(f"gamma must be 0 or more, not {gamma!r}.")
    surprise = cross_entropy(logits, stages)
    doubt = -(-surprise).expm1()
    return doubt.clamp(min=1e-12) ** gamma * surprise  # at 0, a gamma under 1 has no gradient


def mse(logits: Tensor, stages: Tensor) -> Tensor:
    """The mean squared error between the softmax and the one-hot stage."""
    return (logits.softmax(-1) - functional.one_hot(stages, logits.shape[-1])).square().mean(-1)


@hookimpl
def sleepzoo_losses() -> dict[str, Callable[..., Tensor]]:
    return {"cross_entropy": cross_entropy, "focal": focal, "mse": mse}
