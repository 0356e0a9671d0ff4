"""The contract that every block meets, as a check for a plugin's own tests."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any

import torch
from torch import Tensor

from sleepzoo.core.arguments import bind
from sleepzoo.core.batch import Auxiliary, Batch
from sleepzoo.core.channels import Channel, Preprocessing
from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.interfaces import (
    INTERFACES,
    Block,
    Context,
    FeatureTokenizer,
    Fusion,
    Head,
    Stream,
    Tokenizer,
)
from sleepzoo.core.registry import registry
from sleepzoo.core.spec import format_value
from sleepzoo.core.stages import STAGES

__all__ = ["check_block"]

_CHANNELS = (Channel("eeg"), Channel("eog", preprocessing=Preprocessing(rate=64, lowpass=30)))
_STREAMS = (Stream(3, 16), Stream(1, 7), Stream(2, 16))
_TOLERANCE = 1e-4  # of the largest output


def check_block(block: type[Block] | str, /, **arguments: Any) -> None:
    """Check a block's shapes, gradients, flat input, batches, gaps, context, saving and loading.

    It is tried on several inputs: two channels, two streams or, for a fusion, one to three
    streams. Its constructor may refuse some of them with a `SleepzooError`.

    Args:
        block: Its class, or the name that it is registered under.
        **arguments: As a spec would give them.

    Raises:
        AssertionError: It breaks the contract. The message says how, and on which input.
        SleepzooError: The name or an argument is wrong, or it refuses every input.
    """
    block_class = registry().blocks[block] if isinstance(block, str) else block
    if not (inspect.isclass(block_class) and issubclass(block_class, INTERFACES)):
        raise SleepzooError(f"check_block takes a block's class or its name, not {block!r}.")
    for value in bind(block_class, arguments).values():
        format_value(value)  # a saved model's spec holds every default
    candidates = _inputs_for(block_class)
    refusals = []
    with torch.random.fork_rng(devices=[]):
        for inputs in candidates:
            torch.manual_seed(0)
            try:
                trial = _Trial(block_class, arguments, inputs)
            except SleepzooError as refusal:
                refusals.append(refusal)
                continue
            for check in _CHECKS:
                trial.apply(check)
    if len(refusals) == len(candidates):
        raise refusals[0]


def _inputs_for(block: type[Block]) -> list[tuple[Channel | Stream, ...]]:
    if issubclass(block, Fusion):
        streams = tuple(replace(stream, optional=block.accepts_absent) for stream in _STREAMS)
        return [streams[:1], streams[:2], streams]
    return [(given,) for given in (_CHANNELS if issubclass(block, Tokenizer) else _STREAMS[:2])]


class _Trial:
    """One instance of a block, and the means to feed it."""

    def __init__(
        self, cls: type[Block], arguments: Mapping[str, Any], inputs: Sequence[Channel | Stream]
    ) -> None:
        self.cls, self.arguments, self.inputs = cls, arguments, tuple(inputs)
        self.block = self.build(arguments)
        with torch.no_grad():  # a layer that starts at zero would hide what lies before it
            for parameter in self.block.parameters():
                parameter.add_(0.01 * torch.randn_like(parameter))

    def build(self, arguments: Mapping[str, Any]) -> Block:
        given = self.inputs if issubclass(self.cls, Fusion) else self.inputs[0]
        return self.cls(given, **bind(self.cls, arguments)).eval()

    def apply(self, check: Callable[["_Trial"], None]) -> None:
        self.block.eval()
        try:
            with torch.no_grad():
                check(self)
        except Exception as error:
            problem = str(error) if isinstance(error, _BreachError) else f"it raised {error!r}"
            given = " and ".join(map(_describe, self.inputs))
            name = check.__name__.strip("_").replace("_", " ")
            message = f"{self.cls.__name__} fails the check of {name}, given {given}: {problem}"
            raise AssertionError(message) from error

    def noise(self, rows: int, epochs: int) -> list[Tensor]:
        return [
            20 * torch.randn(rows, epochs, given.samples)  # microvolts
            if isinstance(given, Channel)
            else torch.randn(rows, epochs, given.tokens, given.features)
            for given in self.inputs
        ]

    def run(self, inputs: Sequence[Tensor], block: Block | None = None, **context: Any) -> Tensor:
        block = self.block if block is None else block
        batch = replace(Batch.like(inputs[0]), **context)
        return block(list(inputs) if isinstance(block, Fusion) else inputs[0], batch)


class _BreachError(Exception):
    pass


def _require(condition: bool | Tensor, problem: str) -> None:
    if not condition:
        raise _BreachError(problem)


def _same(found: Tensor, expected: Tensor) -> bool:
    margin = _TOLERANCE * float(expected.nan_to_num(0, 0, 0).abs().max())
    return found.shape == expected.shape and found.allclose(expected, 0, margin, equal_nan=True)


def _describe(given: Channel | Stream) -> str:
    if isinstance(given, Channel):
        return f"an {given.kind} channel at {given.rate} Hz"
    return f"a stream of {given.tokens} x {given.features}"


def _shapes(trial: _Trial) -> None:
    is_head = isinstance(trial.block, Head)
    sizes = (len(STAGES),) if is_head else trial.run(trial.noise(1, 2)).shape[-2:]
    for rows, epochs in [(2, 3), (1, 1)]:
        inputs = trial.noise(rows, epochs)
        copies = [x.clone() for x in inputs]
        output = trial.run(copies)
        _require(
            output.shape == (rows, epochs, *sizes),
            f"for a batch of {rows} with {epochs} epochs it returned {list(output.shape)}, not "
            + ("[batch, epochs, 5]." if is_head else "[batch, epochs, tokens, features]."),
        )
        _require(output.dtype == torch.float32, f"it turned float32 into {output.dtype}.")
        _require(output.isfinite().all(), "its output is not finite.")
        _require(
            all(map(torch.equal, copies, inputs)),
            "it changed its input in place, which other branches read too.",
        )


def _batch_independence(trial: _Trial) -> None:
    inputs = trial.noise(2, 3)
    output = trial.run(inputs)
    _require(_same(trial.run(inputs), output), "two runs in eval mode differ.")
    _require(
        _same(trial.run([x[1:] for x in inputs]), output[1:]),
        "in eval mode a sequence's output depends on the others in its batch.",
    )


def _side_outputs(trial: _Trial) -> None:
    inputs, side = trial.noise(2, 3), Auxiliary(wants_attention=True)
    output = trial.run(inputs, auxiliary=side)
    _require(_same(output, trial.run(inputs)), "asking for attention changes its output.")
    _require(
        all(logits.shape == (2, 3, len(STAGES)) for logits in side.logits),
        "auxiliary logits must be [batch, epochs, 5].",
    )
    _require(
        all(found.weights.shape[:-1] == (2, 3) for found in side.attention),
        "attention weights must be [batch, epochs, n].",
    )


def _gradients(trial: _Trial) -> None:
    inputs = [x.requires_grad_() for x in trial.noise(2, 3)]
    for name, gradient in _training_gradients(trial, inputs).items():
        _require(gradient is not None, f"{name} gets no gradient.")
    _require(
        isinstance(trial.block, Tokenizer) or all(x.grad is not None for x in inputs),
        "no gradient reaches its input, so the blocks before it cannot learn.",
    )


def _flat_input(trial: _Trial) -> None:
    for level in (0.0, 3.0):
        inputs = [torch.full_like(x, level) for x in trial.noise(1, 2)]
        _require(trial.run(inputs).isfinite().all(), f"a constant {level} gives NaN or infinity.")
    inputs = trial.noise(2, 3)
    for x in inputs:  # padding is flat, and training runs on it
        x[0] = 0
    _training_gradients(trial, [x.requires_grad_() for x in inputs])


def _training_gradients(trial: _Trial, inputs: Sequence[Tensor]) -> dict[str, Tensor | None]:
    """Each parameter's gradient after a backward pass, in which all must be finite."""
    block, side = trial.block, Auxiliary()
    block.train().zero_grad()
    with torch.enable_grad():
        outputs = [trial.run(inputs, auxiliary=side), *side.logits]
        loss = torch.stack([(x * torch.randn_like(x)).sum() for x in outputs]).sum()
        if loss.requires_grad:
            loss.backward()
    gradients = {name: p.grad for name, p in block.named_parameters() if p.requires_grad}
    upstream = [] if isinstance(block, Tokenizer) else [("its input", x.grad) for x in inputs]
    for name, gradient in [*gradients.items(), *upstream]:
        if gradient is not None:
            _require(gradient.isfinite().all(), f"the gradient of {name} is not finite.")
    return gradients


def _context(trial: _Trial) -> None:
    back, ahead = declared = trial.block.context
    # Windows repeat, so what an epoch can see depends on its place in the night.
    places = range(back + 4, back + 4 + max(back, ahead, 1) + 1)
    inputs = trial.noise(1, places.stop + ahead + 4)
    night = trial.run(inputs)
    too_small = f"it reads more epochs than its {declared}, or it ignores batch.first_epoch."
    for epoch in places:
        first = epoch - back
        chunk = trial.run([x[:, first : epoch + ahead + 1] for x in inputs], first_epoch=first)
        _require(_same(chunk[:, back], night[:, epoch]), too_small)
    if declared == Context():
        return
    # An untrained recurrent layer forgets too fast for its outputs to show its reach.
    seen = _gradient_support(trial, inputs, places[0])
    _require(not seen[: places[0] - back].any(), too_small)
    _require(not seen[places[0] + ahead + 1 :].any(), too_small)
    starts = range(max(back, ahead) + 1)
    _require(
        not back or any(_reaches(trial, inputs, start, start + back) for start in starts),
        f"it declares {declared}, but never looks that far back.",
    )
    _require(
        not ahead or any(_reaches(trial, inputs, start + ahead, start) for start in starts),
        f"it declares {declared}, but never looks that far ahead.",
    )


def _reaches(trial: _Trial, inputs: Sequence[Tensor], source: int, target: int) -> bool:
    if _gradient_support(trial, inputs, target)[source]:
        return True
    changed = [x.clone() for x in inputs]
    for x in changed:
        x[:, source] *= -10
    return not _same(trial.run(changed)[:, target], trial.run(inputs)[:, target])


def _gradient_support(trial: _Trial, inputs: Sequence[Tensor], epoch: int) -> Tensor:
    """For each epoch, whether the output at `epoch` has a gradient with respect to it."""
    leaves = [x.clone().requires_grad_() for x in inputs]
    with torch.enable_grad():
        output = trial.run(leaves)[:, epoch]
        if output.requires_grad:
            output.backward(torch.randn_like(output))
    gradients = [torch.zeros_like(x) if x.grad is None else x.grad for x in leaves]
    return torch.cat([gradient[0].flatten(1) for gradient in gradients], dim=1).any(dim=1)


def _invalid_epochs(trial: _Trial) -> None:
    valid = torch.tensor([[1, 0, 1, 1, 0, 0], [0, 0, 0, 0, 0, 0]], dtype=torch.bool)
    inputs, others = trial.noise(*valid.shape), trial.noise(*valid.shape)
    for x, other in zip(inputs, others, strict=True):
        other[valid] = x[valid]
    output = trial.run(inputs, valid=valid)
    _require(output.isfinite().all(), "gaps, or a sequence of nothing else, give NaN or infinity.")
    _require(
        _same(trial.run(others, valid=valid)[valid], output[valid]),
        "what an invalid epoch holds changes the valid ones. Mask it with batch.valid.",
    )


def _absent_streams(trial: _Trial) -> None:
    if not (isinstance(trial.block, Fusion) and trial.block.accepts_absent):
        return
    inputs = trial.noise(2, 3)
    shape = trial.run(inputs).shape
    for count in range(1, len(inputs)):
        for absent in combinations(range(len(inputs)), count):
            output = trial.run([x for i, x in enumerate(inputs) if i not in absent], absent=absent)
            _require(
                output.shape == shape and output.isfinite().all(),
                f"with batch.absent = {absent} it must still return a finite {list(shape)}.",
            )


def _front_end(trial: _Trial) -> None:
    if not isinstance(block := trial.block, FeatureTokenizer):
        return
    _require(isinstance(getattr(block, "front_end_key", None), str), "it has no front_end_key.")
    fresh, (signal,) = trial.build(trial.arguments), trial.noise(2, 3)
    assert isinstance(fresh, FeatureTokenizer)
    _require(
        _same(block.embed(fresh.front_end(signal), Batch.like(signal)), trial.run([signal])),
        "embed on a cached front_end differs from forward. A front end has no parameters.",
    )


def _saving_and_loading(trial: _Trial) -> None:
    skipped = trial.cls.initialisation_arguments
    fresh = trial.build({k: v for k, v in trial.arguments.items() if k not in skipped})
    state = trial.block.state_dict()
    _require(all(isinstance(x, Tensor) for x in state.values()), "only tensors can be saved.")
    fresh.load_state_dict(state)
    inputs = trial.noise(2, 3)
    _require(
        _same(trial.run(inputs, fresh), trial.run(inputs)),
        "a copy that loads its state_dict answers differently. Keep tensors in parameters or "
        "buffers.",
    )


_CHECKS = (
    _shapes,
    _batch_independence,
    _side_outputs,
    _gradients,
    _flat_input,
    _context,
    _invalid_epochs,
    _absent_streams,
    _front_end,
    _saving_and_loading,
)
