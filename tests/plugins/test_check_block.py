"""check_block fails on each kind of broken block, and says why."""

import pytest
import torch
from torch import nn

import sleepzoo
from sleepzoo import Context, SleepzooError, Windows
from sleepzoo.testing import check_block


def encoder(function, context=(0, 0)):
    """An encoder with a parameter, whose output is `function(self, scaled input, batch)`."""

    class Broken(sleepzoo.TemporalEncoder):
        def __init__(self, stream):
            super().__init__()
            self.scale = nn.Parameter(torch.ones(()))
            self.loose = torch.randn(())
            self.context = Context(*context)

        def forward(self, stream, batch):
            return function(self, self.scale * stream, batch)

    return Broken


def earlier(x, batch, epochs=1, masked=True):
    x = x * batch.valid[..., None, None] if masked else x
    return nn.functional.pad(x, (0, 0, 0, 0, epochs, 0))[:, : x.shape[1]]


def reporting(report):
    return encoder(lambda _, x, batch: report(x, batch) or x)


def mean_of_valid(_, x, batch):
    mask = batch.valid[..., None, None]
    return x * mask / mask.any(dim=1, keepdim=True)


def parameterless(function):
    forward = {"forward": lambda _, x, batch: function(x)}
    return type("Plain", (Unchanged,), forward)


class Unchanged(sleepzoo.TemporalEncoder):
    def __init__(self, stream):
        super().__init__()

    def forward(self, stream, batch):
        return stream


class SpareLayer(Unchanged):
    def __init__(self, stream):
        super().__init__(stream)
        self.spare = nn.Linear(1, 1)


class ZeroGate(Unchanged):
    """Reads the epoch before, but not until it has learnt something."""

    def __init__(self, stream):
        super().__init__(stream)
        self.gate = nn.Parameter(torch.zeros(()))

    def forward(self, stream, batch):
        return stream + self.gate * earlier(stream, batch)


class Unanchored(Unchanged):
    def __init__(self, stream):
        super().__init__(stream)
        self.windows = Windows(4, 2)
        self.context = self.windows.context

    def forward(self, stream, batch):
        batch = sleepzoo.Batch(batch.valid)
        sequences, _ = self.windows.cut(stream, batch)
        return self.windows.join(sequences + sequences.mean(dim=1, keepdim=True), batch)


class FourStages(sleepzoo.Head):
    def __init__(self, stream):
        super().__init__()

    def forward(self, stream, batch):
        return stream[:, :, 0, :4]


class FixedRate(sleepzoo.Tokenizer):
    def __init__(self, channel):
        super().__init__()

    def forward(self, signal, batch):
        return signal.unflatten(2, (30, 100))


class LogVariance(FixedRate):
    def forward(self, signal, batch):
        return signal.var(dim=2).log()[..., None, None]


class RandomFrontEnd(sleepzoo.FeatureTokenizer):
    front_end_key = "random"

    def __init__(self, channel):
        super().__init__()
        self.register_buffer("projection", torch.randn(channel.samples, 4))

    def front_end(self, signal):
        return signal @ self.projection

    def embed(self, features, batch):
        return features[:, :, None]


class Join(sleepzoo.Fusion):
    def __init__(self, streams):
        super().__init__()

    def forward(self, streams, batch):
        return torch.cat([x.mean(dim=2, keepdim=True) for x in streams], dim=3)


class JoinWhatIsThere(Join):
    accepts_absent = True


class Pair(Join):
    def __init__(self, streams, *, needs: int = 2):
        super().__init__(streams)
        if len(streams) != needs:
            raise SleepzooError(f"it needs {needs} streams.")


class SilentPair(Join):
    def forward(self, streams, batch):
        first, second = streams
        return super().forward([first, second], batch)


BROKEN = {
    "no token axis": (encoder(lambda _, x, b: x.mean(dim=2)), "shapes.*tokens, features"),
    "squeezed": (encoder(lambda _, x, b: x.squeeze(1)), "shapes.*1 with 1 epochs"),
    "four stages": (FourStages, r"shapes.*\[2, 3, 4\], not \[batch, epochs, 5\]"),
    "double": (encoder(lambda _, x, b: x.double()), "float64"),
    "not finite": (encoder(lambda _, x, b: x.log()), "shapes.*not finite"),
    "in place": (parameterless(lambda x: x.relu_()), "in place"),
    "one rate": (FixedRate, "64 Hz: it raised RuntimeError"),
    "unstated stream count": (SilentPair, "shapes.*ValueError"),
    "dropout in eval": (encoder(lambda _, x, b: nn.functional.dropout(x)), "two runs"),
    "batch statistics": (encoder(lambda _, x, b: x - x.mean(dim=0)), "others in its batch"),
    "attention changes it": (encoder(lambda _, x, b: x + b.wants_attention), "asking for"),
    "auxiliary shape": (reporting(lambda x, b: b.report_logits(x)), "auxiliary logits"),
    "attention shape": (reporting(lambda x, b: b.report_attention(x, "tokens")), "attention w"),
    "unused layer": (SpareLayer, "spare.weight gets no gradient"),
    "detached": (parameterless(lambda x: x.detach()), "no gradient reaches its input"),
    "flat output": (LogVariance, "flat input.*constant 0.0"),
    "flat gradient": (encoder(lambda _, x, b: x.abs().sqrt()), "flat input.*gradient of scale"),
    "no context": (encoder(lambda _, x, b: x + earlier(x, b)), "reads more epochs"),
    "short context": (encoder(lambda _, x, b: x + earlier(x, b, 3), (2, 0)), "reads more epochs"),
    "faint": (encoder(lambda _, x, b: x + 1e-7 * earlier(x, b, 3), (2, 0)), "reads more epochs"),
    "hidden context": (ZeroGate, "reads more epochs"),
    "unanchored": (Unanchored, "ignores batch.first_epoch"),
    "long context": (encoder(lambda _, x, b: x + earlier(x, b), (2, 0)), "that far back"),
    "wrong way": (encoder(lambda _, x, b: x + earlier(x, b), (1, 1)), "that far ahead"),
    "leak": (encoder(lambda _, x, b: x + earlier(x, b, masked=False), (1, 0)), "batch.valid"),
    "nothing valid": (encoder(mean_of_valid), "invalid epochs.*NaN"),
    "absent": (JoinWhatIsThere, r"batch.absent = \(0,\)"),
    "front end": (RandomFrontEnd, "A front end has no parameters"),
    "loose tensor": (encoder(lambda self, x, b: x + self.loose), "saving and loading"),
}


@pytest.mark.parametrize(("block", "message"), BROKEN.values(), ids=BROKEN)
def test_a_broken_block_fails_with_its_fault(block, message):
    with pytest.raises(AssertionError, match=f"{block.__name__} fails .*{message}"):
        check_block(block)


SOUND = {
    "no parameters": Unchanged,
    "looks back": encoder(lambda _, x, b: x + earlier(x, b, 3), (3, 0)),
    "no gradient back": encoder(lambda _, x, b: x + earlier(x, b).detach(), (1, 0)),
    "two streams only": Pair,
}


@pytest.mark.parametrize("block", SOUND.values(), ids=SOUND)
def test_a_sound_block_passes_and_the_random_state_is_kept(block):
    state = torch.get_rng_state()
    check_block(block)
    assert torch.equal(torch.get_rng_state(), state)


def test_a_default_that_no_spec_can_hold_is_refused():
    class Configured(Unchanged):
        def __init__(self, stream, *, activation=nn.ReLU):
            super().__init__(stream)

    with pytest.raises(SleepzooError, match="cannot be written in a spec"):
        check_block(Configured)


@pytest.mark.parametrize(
    ("block", "arguments", "message"),
    [
        ("transfomer", {}, "Did you mean 'transformer'"),
        ("transformer", {"widht": 8}, "Did you mean 'width'"),
        (nn.Linear, {}, "a block's class or its name"),
        (Pair, {"needs": 99}, "it needs 99 streams"),
    ],
)
def test_a_call_that_checks_nothing_does_not_pass(block, arguments, message):
    with pytest.raises(SleepzooError, match=message):
        check_block(block, **arguments)
