"""Building a timm backbone for one-channel images."""

import difflib
import re
from typing import Any

from torch import nn

from sleepzoo import SleepzooError

DEFAULT_SIZE = 64


def create_backbone(name: str, pretrained: bool, size: int | None) -> tuple[nn.Module, int]:
    """A backbone without its classifier, and the side of the square images that it takes."""
    import timm

    config = _config(name)
    options: dict[str, Any] = {}
    if not config.fixed_input_size:
        size = size or max(DEFAULT_SIZE, *(config.min_input_size or [0]))
    elif size is None:
        size = config.input_size[-1]
    else:
        options["img_size"] = size
    if pretrained:
        weights = _download(name, config.hf_hub_id)
        options["pretrained_cfg_overlay"] = {"file": weights, "custom_load": False}
    return timm.create_model(name, pretrained, in_chans=1, num_classes=0, **options), size


def _config(name: str) -> Any:
    import timm

    # timm takes "hf-hub:..." and "local-dir:..." too, and reads from there even without weights.
    if not re.fullmatch(r"[\w.-]+", name):
        raise SleepzooError(
            f"backbone must be the name of one of timm's own models, such as resnet18.a1_in1k, "
            f"not {name!r}. Sources such as hf-hub: and local-dir: are refused."
        )
    if timm.is_model(name) and ("." not in name or name in timm.list_models(include_tags=True)):
        return timm.models.get_pretrained_cfg(name) or timm.models.PretrainedCfg()
    nearest = difflib.get_close_matches(name[:100], timm.list_models(include_tags="." in name))
    hint = f"Did you mean {' or '.join(nearest)}?" if nearest else "See timm.list_models()."
    raise SleepzooError(f"timm has no model {name!r}. {hint}")


def _download(name: str, repo: str | None) -> str:
    """The path of the backbone's safetensors file. Left to itself, timm falls back to pickle."""
    import huggingface_hub

    if not repo:
        raise SleepzooError(f"timm has no weights for {name} on the Hub. Leave pretrained out.")
    try:
        return huggingface_hub.hf_hub_download(repo, "model.safetensors")
    except Exception as error:  # the Hub's, the HTTP client's and the disk's share no base class
        raise SleepzooError(
            f"model.safetensors could not be fetched from {repo} on the Hugging Face Hub "
            f"({error}). Check the connection, or leave pretrained out."
        ) from error
