import torch

import sleepzoo
from sleepzoo.testing import check_block


def test_the_block_meets_the_contract():
    check_block("attentive_pool")
    check_block("attentive_pool", hidden=4)


def test_the_model_scores_every_epoch():
    model = sleepzoo.create("attentive-eeg")
    eeg = torch.randn(1, 10, 3000)  # batch, epochs, samples
    assert model([eeg]).shape == (1, 10, 5)
