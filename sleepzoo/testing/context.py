"""Whether the context that a block declares is its true one."""

from collections.abc import Sequence

import torch
from torch import Tensor

from sleepzoo.core.interfaces import Context
from sleepzoo.testing.trial import Trial, require, same


def context(trial: Trial) -> None:
    back, ahead = declared = trial.block.context
    # Windows repeat, so what an epoch can see depends on its place in the night.
    places = range(back + 4, back + 4 + max(back, ahead, 1) + 1)
    inputs = trial.noise(1, places.stop + ahead + 4)
    night = trial.run(inputs)
    too_small = f"it reads more epochs than its {declared}, or it ignores batch.first_epoch."
    for epoch in places:
        first = epoch - back
        chunk = trial.run([x[:, first : epoch + ahead + 1] for x in inputs], first_epoch=first)
        require(same(chunk[:, back], night[:, epoch]), too_small)
    if declared == Context():
        return
    # An untrained recurrent layer forgets too fast for its outputs to show its reach.
    seen = _gradient_support(trial, inputs, places[0])
    require(not seen[: places[0] - back].any(), too_small)
    require(not seen[places[0] + ahead + 1 :].any(), too_small)
    starts = range(max(back, ahead) + 1)
    require(
        not back or any(_reaches(trial, inputs, start, start + back) for start in starts),
        f"it declares {declared}, but never looks that far back.",
    )
    require(
        not ahead or any(_reaches(trial, inputs, start + ahead, start) for start in starts),
        f"it declares {declared}, but never looks that far ahead.",
    )


def _reaches(trial: Trial, inputs: Sequence[Tensor], source: int, target: int) -> bool:
    if _gradient_support(trial, inputs, target)[source]:
        return True
    changed = [x.clone() for x in inputs]
    for x in changed:
        x[:, source] *= -10
    return not same(trial.run(changed)[:, target], trial.run(inputs)[:, target])


def _gradient_support(trial: Trial, inputs: Sequence[Tensor], epoch: int) -> Tensor:
    """For each epoch, whether the output at `epoch` has a gradient with respect to it."""
    leaves = [x.clone().requires_grad_() for x in inputs]
    with torch.enable_grad():
        output = trial.run(leaves)[:, epoch]
        if output.requires_grad:
            output.backward(torch.randn_like(output))
    gradients = [torch.zeros_like(x) if x.grad is None else x.grad for x in leaves]
    return torch.cat([gradient[0].flatten(1) for gradient in gradients], dim=1).any(dim=1)
