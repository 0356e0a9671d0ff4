import numpy as np
import pytest
import torch

import sleepzoo
from sleepzoo import Batch, Windows
from sleepzoo.core.streaming import night_logits

CNN = "subwindow_cnn(filters=2, width=8) > pool(tokens=2)"
SMALL = "over=epochs, width=8"
SPECS = [
    f"{CNN} > mean > linear",
    f"{CNN} > transformer({SMALL}, window=7, causal=true) > concat > linear",
    f"{CNN} > mean > bilstm({SMALL}, window=9, stride=4) > gru({SMALL}, window=5) > linear",
    f"{CNN} > [transformer({SMALL}, window=12, stride=5), pool] > attention > mlp",
]


def noise(epochs, seed=0):
    random = np.random.default_rng(seed)
    gains = random.uniform(1, 60, (epochs, 1))
    return (gains * random.standard_normal((epochs, 3000))).astype(np.float32)


@pytest.mark.parametrize("spec", SPECS)
def test_chunks_give_the_result_of_one_pass(spec):
    torch.manual_seed(0)
    model = sleepzoo.create(spec, channels=["eeg", "eog"])
    signals, valid = [noise(71, 0), noise(71, 1)], np.ones(71, bool)
    valid[[0, *range(20, 36), 50]] = False
    with torch.no_grad():
        tensors = [torch.tensor(signal)[None] for signal in signals]
        whole = model(tensors, Batch(torch.tensor(valid)[None]))[0].numpy()
    assert whole.std(axis=0).min() > 1e-3
    for size in (1, 5, 32, 1000):
        chunked = night_logits(model, signals, valid, chunk_size=size)
        np.testing.assert_allclose(chunked, whole, atol=1e-5)


def test_each_epoch_is_tokenized_once_and_memory_is_bounded():
    model = sleepzoo.create(SPECS[2])
    tokenized, mixed = [], []
    for key, lengths in (("0_subwindow_cnn", tokenized), ("3_bilstm", mixed)):
        model.blocks[key][0].register_forward_hook(
            lambda _, inputs, __, lengths=lengths: lengths.append(inputs[0].shape[1])
        )
    night_logits(model, [noise(200)], np.ones(200, bool), chunk_size=10)
    assert sum(tokenized) == 200
    assert max(tokenized + mixed) <= 10 + sum(model.context)


def test_the_mode_of_each_module_is_put_back():
    model = sleepzoo.create(SPECS[0]).train()
    model.blocks["0_subwindow_cnn"].eval()
    night_logits(model, [noise(2)], np.ones(2, bool))
    assert model.training
    assert not model.blocks["0_subwindow_cnn"][0].training


def running_sums(windows, values, valid):
    stream, batch = torch.tensor(values)[None, :, None, None], Batch(torch.tensor(valid)[None])
    sequences, _ = windows.eval().cut(stream, batch)
    return windows.join(sequences.cumsum(dim=1), batch).flatten().tolist()


def test_windows_are_anchored_at_the_first_epoch_and_averaged():
    # The windows are (1 2 3), (3 4 5) and (5): running sums 1 3 6, 3 7 12 and 5.
    sums = running_sums(Windows(3, stride=2), [1.0, 2.0, 3.0, 4.0, 5.0], [True] * 5)
    assert sums == [1, 3, (6 + 3) / 2, 7, (12 + 5) / 2]


def test_a_causal_window_is_pooled_over_its_valid_epochs():
    sums = running_sums(Windows(2, causal=True), [1.0, 2.0, 99.0, 4.0], [True, True, False, True])
    assert [sums[0], sums[1], sums[3]] == [1, (1 + 3) / 2, 4]
