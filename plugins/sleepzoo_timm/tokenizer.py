"""An epoch's spectrogram as an image."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from sleepzoo import Batch, Channel, FeatureTokenizer, Size
from sleepzoo_timm.backbones import create_backbone

_SEGMENT_SECONDS = 2
_HIGHEST_HZ = 32
_FLOOR = 1e-6  # keeps the logarithm of a flat epoch finite


class TimmTokenizer(FeatureTokenizer):
    """Any timm image backbone on the epoch's log spectrogram, as one token.

    Args:
        backbone: A timm model, with the tag of its weights if they matter: resnet18.a1_in1k.
        pretrained: Start from those weights, which are downloaded from the Hugging Face Hub.
        size: The side of the image; by default 64, or the size that the backbone is fixed to.
        width: The width of the token.
    """

    initialisation_arguments = ("pretrained",)
    window: Tensor

    def __init__(
        self,
        channel: Channel,
        *,
        backbone: str = "mobilenetv3_small_050",
        pretrained: bool = False,
        size: Size | None = None,
        width: Size = 128,
    ) -> None:
        super().__init__()
        self.length = _SEGMENT_SECONDS * channel.rate
        self.front_end_key = f"spectrogram-{_SEGMENT_SECONDS}s-{_HIGHEST_HZ}hz"
        window = torch.hann_window(self.length)
        self.register_buffer("window", window / window.sum(), persistent=False)
        self.backbone, self.size = create_backbone(backbone, pretrained, size)
        with torch.no_grad():  # not every backbone states its width in the same attribute
            features = self.backbone.eval()(torch.zeros(1, 1, self.size, self.size)).shape[1]
        self.backbone.train()
        self.project = nn.Linear(features, width)

    def front_end(self, signal: Tensor) -> Tensor:
        """`[batch, epochs, frequencies, 29]`: log10 power from 0.5 to 32 Hz, once a second."""
        segments = signal.unfold(2, self.length, self.length // 2)
        spectra = torch.fft.rfft(segments * self.window)
        power = spectra[..., 1 : _HIGHEST_HZ * _SEGMENT_SECONDS + 1].abs().square()
        return (power + _FLOOR).log10().transpose(2, 3)

    def embed(self, features: Tensor, batch: Batch) -> Tensor:
        images = features.flatten(0, 1)[:, None]
        images = functional.interpolate(images, (self.size, self.size), mode="bilinear")
        return self.project(self.backbone(images)).unflatten(0, features.shape[:2])[:, :, None]
