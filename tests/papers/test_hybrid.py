from pathlib import Path

import pytest
import torch

import sleepzoo
from sleepzoo import Auxiliary, Batch, Channel, Preprocessing, Stream
from sleepzoo.testing import check_block
from sleepzoo_hybrid.tokenizer import CNNBiLSTM

PAGE = Path(__file__).parents[2] / "docs/papers/hybrid.md"
VARIANTS = ["", "-cnn-bilstm", "-eeg", "-eeg-eog", "-no-encoder"]


def test_each_channel_has_three_kernels_at_its_own_rate():
    model = sleepzoo.create("hybrid-shhs")
    kinds = [(channel.kind, channel.rate) for channel in model.channels]
    assert kinds == [("eeg", 125), ("eeg", 125), ("eog", 50), ("eog", 50), ("emg", 125)]
    kernels = [[] for _ in model.channels]
    for step in model.steps[:15]:
        kernels[step.inputs[0]].append(model.block_of(step).cnn[0].kernel_size[1])
    fast, slow = [31, 15, 10], [12, 6, 4]
    assert kernels == [fast, fast, slow, slow, fast]
    assert model.steps[-2].output == Stream(15, 4 * 64)


def test_the_token_is_the_average_beside_dot_product_attention():
    torch.manual_seed(0)
    tokenizer, outputs = CNNBiLSTM(Channel("eeg")).eval(), []
    torch.nn.init.normal_(tokenizer.query.weight, std=3)  # attention far from uniform
    tokenizer.lstm.register_forward_hook(lambda _, inputs, output: outputs.append(output[0]))
    signal, side = 20 * torch.randn(2, 3, 3000), Auxiliary(wants_attention=True)
    token = tokenizer(signal, Batch.like(signal, side))[1, 1, 0]

    states = torch.maximum(outputs[0][4, 0::2], outputs[0][4, 1::2])
    average = states.mean(dim=0)
    query = tokenizer.query(average)[None]
    attended = torch.nn.functional.scaled_dot_product_attention(query, states, states, scale=1)[0]
    assert not attended.allclose(average, atol=0.01)
    torch.testing.assert_close(token, torch.cat([average, attended]))
    torch.testing.assert_close(side.attention[0].weights[1, 1] @ states, attended)


@pytest.mark.parametrize("rate", [10, 50, 125, 512])
@pytest.mark.parametrize("n", [1, 4, 12])
def test_the_lstm_gets_a_short_sequence_at_any_rate(rate, n):
    channel, lengths = Channel("eeg", preprocessing=Preprocessing(rate=rate, lowpass=None)), []
    tokenizer = CNNBiLSTM(channel, n=n)
    tokenizer.lstm.register_forward_pre_hook(lambda _, inputs: lengths.append(inputs[0].shape[1]))
    signal = torch.randn(1, 2, channel.samples)
    assert tokenizer(signal, Batch.like(signal)).shape == (1, 2, 1, 64)
    assert 12 <= lengths[0] <= 16


def test_it_meets_the_contract_without_attention():
    check_block("cnn_bilstm", attention=False)


def test_every_variant_builds_and_is_on_the_page_with_its_figures():
    names = sorted(sleepzoo.list_models("hybrid*"))
    assert names == [f"hybrid-shhs{suffix}" for suffix in VARIANTS]
    for name in names:
        model = sleepzoo.create(name)
        signals = [torch.randn(1, 2, channel.samples) for channel in model.channels]
        assert model(signals).shape == (1, 2, 5)
        (row,) = (line for line in PAGE.read_text().splitlines() if f"| `{name}` |" in line)
        assert f"| {model.definition.published[0].accuracy:.3f} |" in row
