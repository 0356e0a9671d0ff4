from pathlib import Path

import pytest
import torch

import sleepzoo
from sleepzoo import Auxiliary, Batch, Channel, Stream
from sleepzoo_neurolingua.graphs import GATFusion, GCNFusion
from sleepzoo_neurolingua.tokenizer import ParallelBranches, SubwindowCNN

PAGE = Path(__file__).parents[2] / "docs/papers/neurolingua.md"


def test_a_token_sees_its_own_three_seconds():
    tokenizer = SubwindowCNN(Channel("eeg")).eval()
    signal = torch.randn(1, 1, 3000)
    changed = signal.clone()
    changed[..., 450:525] += 50  # 4.5-5.25 s, where tokens 1 and 2 overlap
    before, after = (tokenizer(x, Batch.like(x))[0, 0] for x in (signal, changed))
    assert before.shape == (13, 64)
    assert ((before - after).abs().amax(dim=1) > 1e-5).nonzero().flatten().tolist() == [1, 2]


@pytest.mark.filterwarnings("ignore:Using padding='same'")
@pytest.mark.parametrize(
    ("kernels", "stride"), [((16, 32, 64, 128), 4), ((5, 8), 1), ((3, 50), 7), ((2,), 9)]
)
def test_the_fused_branches_are_plain_convolutions(kernels, stride):
    branches, signals = ParallelBranches(kernels, 3, stride), torch.randn(2, 300)
    plain = [
        torch.conv1d(signals[:, None], kernel[:, None], padding="same")[..., ::stride]
        for kernel in branches.kernels
    ]
    torch.testing.assert_close(branches(signals)[:, :, 0], torch.cat(plain, dim=1))


def test_the_network_sees_six_epochs_back_and_none_ahead():
    model = sleepzoo.create("neurolingua-edfx")
    signals = torch.randn(1, 14, 3, 3000, requires_grad=True)
    model(signals)[0, 9, 0].backward()
    seen = signals.grad.abs().sum(dim=(0, 2, 3)) > 0
    assert seen.nonzero().flatten().tolist() == [3, 4, 5, 6, 7, 8, 9]


def test_gcn_is_the_dense_formula():
    fusion = GCNFusion([Stream(2, 6)] * 3, width=4)
    for layer in (fusion.first, fusion.second):
        torch.nn.init.normal_(layer.bias)
    nodes = torch.randn(2, 5, 2, 3, 6)
    adjacency = torch.ones(3, 3)
    scale = torch.diag(adjacency.sum(dim=1).rsqrt())
    propagate = scale @ adjacency @ scale
    hidden = (propagate @ nodes @ fusion.first.lin.weight.T + fusion.first.bias).relu()
    expected = (propagate @ hidden @ fusion.second.lin.weight.T + fusion.second.bias).mean(dim=3)
    torch.testing.assert_close(fusion(nodes.unbind(3), Batch.like(nodes)), expected)


def dense_gatv2(layer, nodes):
    """The output, and the weights [..., target, source, heads]."""
    sources, targets = (f(nodes).unflatten(-1, (2, 4)) for f in (layer.lin_l, layer.lin_r))
    pairs = torch.nn.functional.leaky_relu(targets.unsqueeze(-3) + sources.unsqueeze(-4), 0.2)
    weights = (pairs * layer.att).sum(-1).softmax(dim=-2)
    return torch.einsum("...tsh,...shf->...tf", weights, sources) / 2 + layer.bias, weights


def test_gat_is_the_dense_formula_and_weighs_streams():
    fusion = GATFusion([Stream(2, 6)] * 3, width=4, heads=2)
    nodes, auxiliary = torch.randn(2, 5, 2, 3, 6), Auxiliary(wants_attention=True)
    output = fusion(nodes.unbind(3), Batch.like(nodes, auxiliary))
    hidden, weights = dense_gatv2(fusion.first, nodes + fusion.identities)
    torch.testing.assert_close(output, dense_gatv2(fusion.second, hidden.relu())[0].mean(dim=3))
    torch.testing.assert_close(auxiliary.attention[0].weights, weights.mean(dim=(2, 3, 5)))
    assert (auxiliary.attention[0].weights - 1 / 3).abs().max() > 0.02


@pytest.mark.parametrize("name", sleepzoo.list_models("neurolingua-*"))
def test_every_variant_is_built_and_documented(name):
    model = sleepzoo.create(name)
    assert model(torch.randn(1, 2, len(model.channels), 3000)).shape == (1, 2, 5)
    (published,) = model.definition.published
    (row,) = [line for line in PAGE.read_text().splitlines() if line.startswith(f"| `{name}` ")]
    assert f"{published.accuracy:.3f} | {published.macro_f1:.3f} | {published.kappa:.3f}" in row
