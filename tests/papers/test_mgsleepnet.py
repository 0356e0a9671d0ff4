from pathlib import Path

import pytest
import torch
from torch.nn import functional

import sleepzoo
from sleepzoo import Auxiliary, Batch, Channel, Preprocessing, SleepzooError, Stream
from sleepzoo_mgsleepnet.fic import FIC, Segments
from sleepzoo_mgsleepnet.gfi import GFI, DualCNN

PAGE = Path(__file__).parents[2] / "docs/papers/mgsleepnet.md"


@pytest.fixture(autouse=True)
def _seed():
    torch.manual_seed(0)


def test_gfi_gates_features_and_then_tokens():
    gfi = GFI([Stream(6, 4)] * 2, kernel=1)
    streams, side = list(torch.randn(2, 2, 3, 6, 4)), Auxiliary(wants_attention=True)
    found = gfi(streams, Batch.like(streams[0], side))[1, 2]

    features = torch.cat([stream[1, 2].T for stream in streams])  # the paper's C x D
    squeeze, _, excite, _ = gfi.channel_attention
    channel_map = excite(squeeze(features.mean(dim=1)).relu()).sigmoid()
    first = channel_map[:, None] * features  # equation 1
    convolution = gfi.spatial_attention[1]
    spatial_map = (convolution.weight.flatten() @ first + convolution.bias).sigmoid()
    torch.testing.assert_close(found.T, spatial_map * first)  # equation 2

    maps = {attention.over: attention.weights[1, 2] for attention in side.attention}
    torch.testing.assert_close(maps["tokens"], spatial_map / spatial_map.sum())
    torch.testing.assert_close(maps["streams"][0], channel_map[:4].sum() / channel_map.sum())


def test_fic_convolves_each_segment_with_the_last_result_and_attends_from_eeg_to_eog():
    fic = FIC([Stream(4, 20)] * 2, width=3, positions=5).eval()
    streams = list(3 * torch.randn(2, 2, 2, 4, 20))
    found = fic(streams, Batch.like(streams[0]))[1, 0]

    def feature_map(index, segment, memory):
        joined = torch.cat([streams[index][1, 0, segment][None], memory[:, None].expand(3, 20)])
        on_memory = functional.pad(fic.memory_terms[index].weight[..., None], (4, 4))
        kernel = torch.cat([fic.segment_terms[index].filters.weight[:, None], on_memory], dim=1)
        return functional.conv1d(joined, kernel, stride=4, padding=4).relu().T

    memory = fic.first_memory
    for segment in range(4):
        eeg, eog = (feature_map(index, segment, memory) for index in range(2))
        memory = functional.scaled_dot_product_attention(eeg, eog, eog).mean(dim=0)
        torch.testing.assert_close(found[segment], memory, atol=1e-4, rtol=0)


@pytest.mark.parametrize("count", [1, 2, 5])
def test_a_segment_of_any_stream_reaches_later_results_and_no_earlier_one(count):
    fic = FIC([Stream(4, 30)] * count).eval()
    streams = torch.randn(count, 1, 1, 4, 30, requires_grad=True)
    fic(list(streams), Batch.like(streams[0]))[0, 0, 2].sum().backward()
    assert streams.grad[:, 0, 0].any(dim=2).tolist() == [[True, True, True, False]] * count


def test_segments_are_consecutive_samples():
    ramp = torch.arange(3000.0)[None, None]
    tokens = Segments(Channel("eeg"))(ramp, Batch.like(ramp))[0, 0]
    assert tokens.shape == (10, 300)
    torch.testing.assert_close(tokens[3], torch.arange(900.0, 1200) - 1499.5)


def test_segments_must_be_equal():
    with pytest.raises(SleepzooError, match="must divide the 3000 samples"):
        sleepzoo.create("segments(count=7) > linear")


@pytest.mark.parametrize(("rate", "tokens"), [(10, 1), (100, 10), (125, 12), (256, 24)])
def test_the_two_scales_line_up_at_any_rate(rate, tokens):
    channel = Channel("eeg", preprocessing=Preprocessing(rate=rate, lowpass=None))
    signal = torch.randn(1, 2, channel.samples)
    tokenizer = DualCNN(channel, filters=4, small_kernel=7)
    assert tokenizer(signal, Batch.like(signal)).shape == (1, 2, tokens, 8)


def test_an_amplifier_offset_changes_nothing_although_nothing_is_filtered():
    model, signals = sleepzoo.create("mgsleepnet-edfx"), 20 * torch.randn(1, 2, 2, 3000)
    torch.testing.assert_close(model(signals + 5000), model(signals), atol=1e-4, rtol=0)


def test_every_variant_builds_and_is_on_the_page_with_its_figures():
    names = sorted(sleepzoo.list_models("mgsleepnet*"))
    assert names == ["mgsleepnet-edfx", "mgsleepnet-edfx-fic", "mgsleepnet-edfx-gfi"]
    for name in names:
        model = sleepzoo.create(name)
        assert model(torch.randn(1, 2, 2, 3000)).shape == (1, 2, 5)
        rows = [line for line in PAGE.read_text().splitlines() if f"| `{name}` |" in line]
        for row, figures in zip(rows, model.definition.published, strict=True):
            assert f"`{figures.dataset}` | {figures.accuracy:.4f} | {figures.macro_f1:.4f}" in row
