import pytest

import sleepzoo
from sleepzoo.core.registry import Plugin, registry
from tests.zoo.hub_server import TOKEN, Hub
from tests.zoo.models import tiny


@pytest.fixture
def model():
    return tiny()


@pytest.fixture
def folder(model, tmp_path):
    """`model`, saved."""
    return sleepzoo.save(model, tmp_path / "saved")


@pytest.fixture
def register(monkeypatch):
    """Adds a named model, or a block, as a plugin would, for one test."""
    plugin = Plugin("lab", "sleepzoo-lab", "1.2")

    def add(name, item):
        table = registry().models if isinstance(item, sleepzoo.NamedModel) else registry().blocks
        monkeypatch.setitem(table.entries, name, [(plugin, item)])

    return add


@pytest.fixture
def hub(monkeypatch, tmp_path):
    """A Hub on loopback, and a client that is logged in to it with an empty cache."""
    from huggingface_hub import constants

    server = Hub()
    environment = {
        "HF_ENDPOINT": server.url,
        "HF_HOME": str(tmp_path / "hf"),
        "HF_HUB_CACHE": str(tmp_path / "hf" / "hub"),
        "HF_TOKEN": TOKEN,
        "HF_TOKEN_PATH": str(tmp_path / "hf" / "token"),
        "HF_HUB_DISABLE_XET": "1",
        "HF_HUB_DISABLE_TELEMETRY": "1",
        "HF_HUB_OFFLINE": "",
    }
    for name, value in environment.items():  # for new processes; this one has read them already
        monkeypatch.setenv(name, value)
        if name not in ("HF_ENDPOINT", "HF_TOKEN"):
            monkeypatch.setattr(constants, name, value)
    template = constants.HUGGINGFACE_CO_URL_TEMPLATE.replace(constants.ENDPOINT, server.url)
    monkeypatch.setattr(constants, "HUGGINGFACE_CO_URL_TEMPLATE", template)
    monkeypatch.setattr(constants, "ENDPOINT", server.url)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.delenv("HUGGING_FACE_HUB_TOKEN", raising=False)
    yield server
    server.stop()
