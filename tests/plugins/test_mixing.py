"""With default arguments, every block stages next to every other."""

import math
from itertools import cycle, islice, pairwise, product

import numpy as np
import pytest

import sleepzoo
from sleepzoo import Channel, Preprocessing

TOKENIZERS, ENCODERS, FUSIONS, HEADS = (
    sleepzoo.list_blocks(kind=kind) for kind in ("tokenizer", "encoder", "fusion", "head")
)
STREAM_BLOCKS = ENCODERS + FUSIONS
MONTAGES = {
    1: [Channel("eeg", "C3-M2")],
    2: [Channel("eeg", "C3-M2"), Channel("eog", "E1-M2")],
    5: [
        Channel(kind, label, preprocessing=Preprocessing(rate=rate, lowpass=20))
        for kind, label, rate in [
            ("eeg", "C3-M2", 125),
            ("eeg", "C4-M1", 125),
            ("eog", "E1-M2", 50),
            ("eog", "E2-M2", 50),
            ("emg", "EMG chin", 100),
        ]
    ],
}
EPOCHS = 3
SIGNALS = 20 * np.random.default_rng(0).standard_normal((5, EPOCHS * 30 * 125))
LABELS = [channel.label for channel in MONTAGES[5]]


def assert_stages(blocks, channels):
    model = sleepzoo.create(" > ".join(blocks), channels=MONTAGES[channels])
    night = sleepzoo.stage(SIGNALS, model, rate=125, labels=LABELS)
    assert set(night.stages) <= set(sleepzoo.STAGES)
    np.testing.assert_allclose(night.probabilities.sum(axis=1), np.ones(EPOCHS), rtol=1e-5)


def chains():
    """One chain for each tokenizer and the block after it. Their tails share out the other pairs.

    The number of channels rotates, so that every tokenizer and every follower meets each.
    """
    middles = cycle(product(STREAM_BLOCKS, repeat=2))
    ends = cycle(product(STREAM_BLOCKS, HEADS))
    pairs_in_a_tail = math.ceil(len(STREAM_BLOCKS) / len(TOKENIZERS))
    for (i, tokenizer), (j, follower) in product(enumerate(TOKENIZERS), enumerate(STREAM_BLOCKS)):
        middle = [name for pair in islice(middles, pairs_in_a_tail) for name in pair]
        blocks = (tokenizer, follower, FUSIONS[(i + j) % len(FUSIONS)], *middle, *next(ends))
        channels = list(MONTAGES)[(i + j) % len(MONTAGES)]
        yield pytest.param(blocks, channels, id=f"{channels}: {' > '.join(blocks)}")


@pytest.mark.parametrize(("blocks", "channels"), list(chains()))
def test_a_chain_stages(blocks, channels):
    assert_stages(blocks, channels)


@pytest.mark.parametrize("blocks", list(product(TOKENIZERS, HEADS)), ids=" > ".join)
def test_a_head_can_follow_a_tokenizer(blocks):
    assert_stages(blocks, channels=1)


@pytest.mark.parametrize("fusion", FUSIONS)
def test_a_fusion_merges_all_tokenizers_side_by_side(fusion):
    assert_stages([f"[{', '.join(TOKENIZERS)}]", fusion, "linear"], channels=1)


def test_the_chains_hold_every_pair_of_neighbours():
    met = {pair for case in chains() for pair in pairwise(case.values[0])}
    assert met >= set(product(TOKENIZERS + STREAM_BLOCKS, STREAM_BLOCKS))
    assert met >= set(product(STREAM_BLOCKS, HEADS))
