import math
from pathlib import Path

import numpy as np
import pytest
import torch

import sleepzoo
from sleepzoo import Auxiliary, Batch, Channel, SleepzooError, Stream
from sleepzoo.core.streaming import night_logits
from sleepzoo.testing import check_block
from sleepzoo_neuralode.fusion import CrossAttention
from sleepzoo_neuralode.head import GRUHead
from sleepzoo_neuralode.ode import NeuralODE
from sleepzoo_neuralode.tokenizer import MultiscaleCNN

PAGE = Path(__file__).parents[2] / "docs/papers/neuralode.md"
VARIANTS = ["", "-concat", "-cross-entropy", "-mlp", "-single-scale"]


@pytest.fixture(autouse=True)
def _seed():
    torch.manual_seed(0)


def run(block, stream):
    return block(stream, Batch.like(stream))


def linear_ode(matrix, drift=0.0, **arguments):
    """dh/dt = matrix h + drift t, from h(0) = the input, since x = relu(x) - relu(-x)."""
    width = len(matrix)
    ode, eye = (
        NeuralODE(Stream(1, width), width=width, hidden=2 * width, **arguments),
        torch.eye(width),
    )
    first = torch.cat([matrix, torch.full((width, 1), drift)], dim=1)
    state = {name: torch.zeros_like(value) for name, value in ode.state_dict().items()}
    state["initial.weight"] = eye
    state["field.first.weight"] = torch.cat([first, -first])
    state["field.second.weight"] = torch.cat([eye, -eye], dim=1)
    ode.load_state_dict(state)
    return ode.eval()


@pytest.mark.parametrize("arguments", [{}, {"adjoint": True}, {"method": "rk4", "steps": 16}])
def test_a_linear_field_gives_the_matrix_exponential_and_its_gradient(arguments):
    matrix = torch.tensor([[-0.5, 3.0], [-3.0, 0.2]])
    start = torch.randn(2, 3, 4, 2, requires_grad=True)
    end = run(linear_ode(matrix, **arguments), start)
    flow = torch.matrix_exp(matrix)
    torch.testing.assert_close(end, start @ flow.T, atol=2e-4, rtol=0)
    end.sum().backward()
    torch.testing.assert_close(start.grad, flow.sum(dim=0).expand_as(start), atol=2e-4, rtol=0)


def test_the_field_depends_on_time():
    # h' = -h + 3t with h(0) = 2 is solved by h = 3(t - 1) + 5 exp(-t).
    end = run(linear_ode(-torch.eye(1), drift=3.0), torch.full((1, 1, 1, 1), 2.0))
    assert end.item() == pytest.approx(5 / math.e, abs=1e-5)


def test_one_euler_step_is_a_residual_mlp():
    matrix, start = torch.randn(3, 3), torch.randn(1, 2, 2, 3)
    end = run(linear_ode(matrix, method="euler", steps=1), start)
    torch.testing.assert_close(end, start + start @ matrix.T)


def test_the_adjoint_gives_the_gradients_of_backpropagation():
    plain, adjoint = (NeuralODE(Stream(3, 5), adjoint=choice).eval() for choice in (False, True))
    adjoint.load_state_dict(plain.state_dict())
    stream = torch.randn(2, 2, 3, 5)
    gradients = [
        torch.autograd.grad(run(ode, stream).square().sum(), list(ode.parameters()))
        for ode in (plain, adjoint)
    ]
    for expected, found in zip(*gradients, strict=True):
        assert (found - expected).norm() < 0.02 * expected.norm()


@pytest.mark.parametrize("training", [False, True])
def test_easy_epochs_do_not_loosen_the_tolerance_of_a_hard_one(training):
    matrix = torch.tensor([[0.0, 12.0], [-12.0, 0.0]])
    ode, crowd = linear_ode(matrix).train(training), torch.zeros(1, 2000, 1, 2)
    crowd[0, 0] = 1
    torch.testing.assert_close(run(ode, crowd)[:, :1], run(ode, crowd[:, :1]), atol=3e-6, rtol=0)


def test_probabilities_do_not_depend_on_the_chunk_when_steps_adapt():
    model = sleepzoo.create("neuralode-edfx")
    field, calls = model.blocks["3_neural_ode"][0].field, []
    field.register_forward_hook(lambda *_: calls.append(1))
    with torch.no_grad():  # far livelier than fresh weights, which would pass at any tolerance
        field.second.weight *= 15
        model.blocks["4_gru_head"][0].linear.weight *= 10
    sizes = np.geomspace(1, 300, 12)[:, None]
    signals, valid = sizes * np.random.default_rng(0).normal(size=(2, 12, 3000)), np.ones(12, bool)
    whole = night_logits(model, signals, valid)
    assert len(calls) > 25  # what four steps take
    single = night_logits(model, signals, valid, chunk_size=1)
    whole, single = (torch.from_numpy(logits).softmax(dim=1) for logits in (whole, single))
    torch.testing.assert_close(single, whole, atol=1e-5, rtol=0)


@pytest.mark.parametrize(
    ("rate", "value", "message"),
    [
        (-1e6, 1.0, "over 1000 steps|blown up"),
        (1.0, math.nan, "not finite"),
        (1.0, math.inf, "not finite"),
    ],
)
@pytest.mark.parametrize("training", [False, True])
def test_a_stiff_or_broken_problem_stops_with_a_clear_error(rate, value, message, training):
    with pytest.raises(SleepzooError, match=message):
        run(linear_ode(rate * torch.eye(2)).train(training), torch.full((1, 1, 1, 2), value))


def test_a_gap_may_hold_anything():
    stream = torch.tensor([1.0, math.nan]).view(1, 2, 1, 1)
    end = linear_ode(torch.eye(1))(stream, Batch(torch.tensor([[True, False]])))
    assert end[0, 0].item() == pytest.approx(math.e, abs=1e-4)


@pytest.mark.parametrize("adjoint", [False, True])
def test_the_solver_keeps_float32_under_autocast(adjoint):
    ode = linear_ode(torch.eye(1), adjoint=adjoint)
    with torch.autocast("cpu", torch.bfloat16):
        end = run(ode, torch.ones(1, 1, 1, 1))
    end.backward()
    assert end.item() == pytest.approx(math.e, abs=1e-4)
    assert ode.initial.weight.grad.item() == pytest.approx(math.e, abs=0.02)


@pytest.mark.parametrize(
    ("method", "fixed"), [("dopri5", "rk4"), ("rk4", "rk4"), ("euler", "euler")]
)
def test_an_export_takes_the_fixed_step_for_any_number_of_epochs(method, fixed):
    class Wrapper(torch.nn.Sequential):
        def forward(self, stream):
            return run(self[0], stream)

    matrix, stream = 2 * torch.randn(3, 3), torch.randn(1, 7, 2, 3)
    program = torch.export.export(
        Wrapper(linear_ode(matrix, 1.0, method=method, steps=2)),
        (torch.randn(1, 4, 2, 3),),
        dynamic_shapes=({1: torch.export.Dim.DYNAMIC},),
    )
    expected = run(linear_ode(matrix, 1.0, method=fixed, steps=2), stream)
    torch.testing.assert_close(program.module()(stream), expected)


@pytest.mark.parametrize("arguments", [{"adjoint": True}, {"method": "rk4"}, {"method": "euler"}])
def test_every_solver_meets_the_contract(arguments):
    check_block("neural_ode", width=4, hidden=8, **arguments)


@pytest.mark.parametrize(("count", "residual"), [(1, True), (2, False), (2, True), (5, True)])
def test_cross_attention_is_masked_attention_with_shared_projections(count, residual):
    fusion = CrossAttention([Stream(3, 4)] * count, residual=residual).eval()
    streams, side = list(torch.randn(count, 2, 2, 3, 4)), Auxiliary(wants_attention=True)
    found = fusion(streams, Batch.like(streams[0], side))

    tokens, owner = torch.cat(streams, dim=2), torch.arange(count).repeat_interleave(3)
    expected = torch.nn.functional.scaled_dot_product_attention(
        *(tokens @ layer.weight.T for layer in (fusion.query, fusion.key, fusion.value)),
        attn_mask=owner[:, None] != owner if count > 1 else None,
    )
    expected = expected + tokens if residual else expected
    torch.testing.assert_close(found, torch.cat(expected.split(3, dim=2), dim=3))
    (attention,) = side.attention
    assert attention.weights.shape == (2, 2, 3)
    torch.testing.assert_close(attention.weights.sum(dim=2), torch.ones(2, 2))


def test_the_longer_kernel_sees_further():
    tokenizer = MultiscaleCNN(Channel("eeg"), filters=(32,), pools=(1,), stride=1).eval()
    click = torch.zeros(1, 1, 3000)
    click[..., 100] = 50
    moved = run(tokenizer, click)[0, 0].unflatten(1, (2, 32)).any(dim=2)
    assert moved[:, 0].nonzero().flatten().tolist() == list(range(98, 103))
    assert moved[:, 1].nonzero().flatten().tolist() == list(range(93, 108))


def test_the_head_reads_the_last_state():
    head, stream = GRUHead(Stream(4, 3), width=6).eval(), torch.randn(2, 3, 4, 3)
    cell, state = torch.nn.GRUCell(3, 6), None
    cell.load_state_dict({k.removesuffix("_l0"): v for k, v in head.gru.state_dict().items()})
    for token in stream[1, 2]:
        state = cell(token, state)
    torch.testing.assert_close(run(head, stream)[1, 2], head.linear(state))


@pytest.mark.parametrize(
    ("blocks", "message"),
    [
        ("multiscale_cnn(kernels=[4])", "odd"),
        ("multiscale_cnn(kernels=[])", "one or more"),
        ("multiscale_cnn(filters=[8])", "each layer"),
        ("multiscale_cnn > neural_ode(tolerance=0)", "1e-7 to 1"),
        ("multiscale_cnn > neural_ode(steps=5000)", "under 1000"),
    ],
)
def test_bad_arguments_are_refused_when_the_model_is_built(blocks, message):
    with pytest.raises(SleepzooError, match=message):
        sleepzoo.create(f"{blocks} > linear")


def test_every_variant_builds_and_is_on_the_page_with_its_figures():
    names = sorted(sleepzoo.list_models("neuralode*"))
    assert names == [f"neuralode-edfx{suffix}" for suffix in VARIANTS]
    for name in names:
        model = sleepzoo.create(name)
        assert model(torch.randn(1, 2, 2, 3000)).shape == (1, 2, 5)
        (row,) = (line for line in PAGE.read_text().splitlines() if f"| `{name}` |" in line)
        (figures,) = model.definition.published
        assert f"| {figures.accuracy:.4f} | {figures.macro_f1:.4f} |" in row
