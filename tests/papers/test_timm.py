import json
import re
from pathlib import Path

import huggingface_hub
import pytest
import timm
import torch
from safetensors.torch import load_file, save_file

import sleepzoo
from sleepzoo import Channel, Preprocessing, SleepzooError
from sleepzoo.testing import check_block
from sleepzoo_timm.tokenizer import TimmTokenizer

PRETRAINED = "timm(backbone=test_resnet.r160_in1k, pretrained=true) > linear"


@pytest.fixture
def downloads(monkeypatch, tmp_path):
    """Stands in for the Hub, with random weights for any backbone, and lists the requests."""
    requests = []

    def download(repo, filename):
        requests.append((repo, filename))
        save_file(timm.create_model(repo.removeprefix("timm/")).state_dict(), tmp_path / filename)
        return str(tmp_path / filename)

    monkeypatch.setattr(huggingface_hub, "hf_hub_download", download)
    return requests


def backbone_of(model):
    return model.block_of(model.steps[0]).backbone


@pytest.mark.parametrize("rate", [50, 100, 125])
def test_the_image_shows_a_tone_at_its_frequency_time_and_power(rate):
    channel = Channel("eeg", preprocessing=Preprocessing(rate=rate, lowpass=20))
    seconds = torch.arange(channel.samples) / rate
    tone = 20 * torch.sin(2 * torch.pi * 12 * seconds) * ((seconds >= 10) & (seconds < 12))
    image = TimmTokenizer(channel, backbone="test_resnet").front_end(tone[None, None])[0, 0]
    assert image.shape == (min(64, rate), 29)
    assert divmod(int(image.argmax()), 29) == (23, 10)  # rows start at 0.5 Hz
    assert image.max() == pytest.approx(2, abs=1e-3)  # log10 of (20 / 2) squared


@pytest.mark.parametrize(
    ("backbone", "size", "expected"),
    [("test_resnet", None, 64), ("test_vit", None, 160), ("test_vit", 32, 32)],
)
def test_cnns_and_fixed_size_transformers_meet_the_contract(backbone, size, expected):
    assert TimmTokenizer(Channel("eeg"), backbone=backbone, size=size).size == expected
    check_block("timm", backbone=backbone, size=size)


def test_pretrained_weights_are_fetched_once_and_never_on_loading(downloads, tmp_path):
    model = sleepzoo.create(PRETRAINED)
    served = load_file(tmp_path / "model.safetensors")
    assert torch.equal(backbone_of(model).layer2[0].conv1.weight, served["layer2.0.conv1.weight"])
    sleepzoo.save(model, tmp_path / "saved")
    config = tmp_path / "saved/config.json"
    assert "pretrained=false" in config.read_text()
    config.write_text(config.read_text().replace("pretrained=false", "pretrained=true"))
    loaded = sleepzoo.create(f"local-dir:{config.parent}", pretrained=True)
    signal = torch.randn(1, 2, 3000)
    torch.testing.assert_close(loaded([signal]), model([signal]))
    assert downloads == [("timm/test_resnet.r160_in1k", "model.safetensors")]


def test_a_failed_download_says_what_to_do(monkeypatch):
    def offline(repo, filename):
        raise OSError("no connection")

    monkeypatch.setattr(huggingface_hub, "hf_hub_download", offline)
    with pytest.raises(SleepzooError, match=r"no connection.*leave pretrained out"):
        sleepzoo.create(PRETRAINED)


@pytest.mark.parametrize(
    ("backbone", "message"),
    [
        ("hf-hub:timm/resnet18.a1_in1k", "are refused"),
        ("hf_hub:timm/resnet18.a1_in1k", "are refused"),
        ("local-dir:resnet18", "are refused"),
        ("timm/resnet18", "are refused"),
        ("resnett18", "Did you mean resnet18"),
        ("resnet18.a1_in1", "Did you mean resnet18.a1_in1k"),
        ("lcnet_035", "no weights"),
    ],
)
def test_a_wrong_backbone_never_reaches_timm(monkeypatch, downloads, backbone, message):
    monkeypatch.setattr(timm, "create_model", lambda *_, **__: pytest.fail("timm was asked"))
    with pytest.raises(SleepzooError, match=message):
        sleepzoo.create(f"timm(backbone={json.dumps(backbone)}, pretrained=true) > linear")
    assert downloads == []


def test_the_documented_code_runs():
    page = (Path(__file__).parents[2] / "docs/timm.md").read_text()
    (code,) = re.findall(r"```python\n(.*?)```", page, re.S)
    exec(code, namespace := {})
    assert namespace["vit"]([torch.randn(1, 2, 3000)]).shape == (1, 2, 5)


@pytest.mark.real_hub
def test_imagenet_weights_come_from_the_hub():
    try:
        path = huggingface_hub.hf_hub_download("timm/resnet18.a1_in1k", "model.safetensors")
    except Exception as error:
        pytest.skip(f"the Hub cannot be reached: {error}")
    published = load_file(path)
    model = sleepzoo.create("timm(backbone=resnet18.a1_in1k, pretrained=true) > linear")
    backbone = backbone_of(model)
    assert torch.equal(backbone.layer4[1].conv2.weight, published["layer4.1.conv2.weight"])
    torch.testing.assert_close(backbone.conv1.weight[:, 0], published["conv1.weight"].sum(dim=1))
    assert model([20 * torch.randn(1, 2, 3000)]).isfinite().all()
