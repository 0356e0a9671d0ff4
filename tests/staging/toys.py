"""Models whose right answer can be worked out by hand."""

import numpy as np
import torch
from torch import nn

import sleepzoo
from sleepzoo import Channel, NamedModel, Preprocessing
from sleepzoo.core.builder import build

PLAIN = Preprocessing(highpass=None, lowpass=None)
EEG, EOG = Channel("eeg", preprocessing=PLAIN), Channel("eog", None, True, PLAIN)
TONES = (2, 5, 9, 13, 20)  # Hz, one for each stage


class Tones(sleepzoo.FeatureTokenizer):
    """Tokens of 2 s that hold the amplitude of each tone. It goes through numpy: no gradient."""

    front_end_key = "tones"

    def __init__(self, channel: Channel, backwards: bool = False):
        super().__init__()
        self.backwards = backwards

    def front_end(self, signal):
        spectra = np.abs(np.fft.rfft(signal.unflatten(2, (15, -1)).numpy())) / 100
        return torch.from_numpy(spectra[..., np.multiply(TONES, 2)]).float()

    def embed(self, features, batch):
        return features.flip(2) if self.backwards else features


class Loudest(sleepzoo.Head):
    """A logit of 1 for each 10 uV of a tone."""

    def __init__(self, stream: sleepzoo.Stream):
        super().__init__()
        self.dropout = nn.Dropout(0.5)

    def forward(self, stream, batch):
        batch.report_attention(stream.sum(dim=3).softmax(dim=2), "tokens")
        return self.dropout(stream.mean(dim=2) / 10)


def toy(spec="tones > loudest", channels=(EEG,), **fields):
    torch.manual_seed(0)
    return build(NamedModel(name="toy", spec=spec, channels=channels, **fields))


def tones(codes, amplitude=30):
    """An epoch at 100 Hz for each stage code, and a flat one for -1."""
    seconds = np.arange(3000) / 100
    return np.concatenate(
        [amplitude * np.sin(2 * np.pi * TONES[c] * seconds) * (c >= 0) for c in codes]
    )
