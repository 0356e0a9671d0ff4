import sys
from importlib.metadata import EntryPoint

import pytest
from torch import nn

import sleepzoo
from sleepzoo import SleepzooError, SleepzooWarning
from sleepzoo.core import registry as registry_module
from sleepzoo.core.registry import registry

PLUGIN = """
import sleepzoo

class Same(sleepzoo.TemporalEncoder):
    def __init__(self, stream):
        super().__init__()

    def forward(self, stream, batch):
        return stream

@sleepzoo.hookimpl
def {hook}():
    return {blocks}
"""


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Adds plugin modules, given as source, to those that are really installed."""
    points = list(registry_module.entry_points(group="sleepzoo"))
    monkeypatch.setattr(registry_module, "entry_points", lambda group: points)
    monkeypatch.syspath_prepend(tmp_path)

    def add(**sources):
        for name, source in sources.items():
            (tmp_path / f"{name}.py").write_text(source)
            monkeypatch.delitem(sys.modules, name, raising=False)
            points.append(EntryPoint(name, name, "sleepzoo"))

    registry.cache_clear()
    yield add
    registry.cache_clear()


def plugin(blocks='{"same": Same}', hook="sleepzoo_blocks"):
    return PLUGIN.format(blocks=blocks, hook=hook)


def test_every_plugin_of_the_project_loads():
    assert {plugin.name: plugin.error for plugin in registry().plugins if plugin.error} == {}


@pytest.mark.parametrize(
    ("source", "reason"),
    [
        ("import no_such_library", "no_such_library"),
        ("raise SystemExit('bye')", "bye"),
        (plugin(hook="sleepzoo_block"), "unknown hook 'sleepzoo_block'"),
        (plugin('{"half": Same, "bad": int}'), "must be a subclass"),
        (plugin('{"two words": Same}'), "cannot name a block"),
    ],
    ids=["import", "exit", "hook", "class", "name"],
)
def test_a_broken_plugin_is_reported_and_the_rest_load(install, cli, source, reason):
    install(a_broken=source, z_sound=plugin())
    with pytest.warns(SleepzooWarning, match=f"a_broken.*{reason}"):
        names = sleepzoo.list_blocks()
    assert {"same", "linear"} <= set(names)
    assert "half" not in names
    assert "FAILED" in cli("plugins").stdout


def test_two_blocks_of_one_name_are_an_error_that_names_both_owners(install, cli):
    install(first_lab=plugin(), second_lab=plugin())
    for action in (sleepzoo.list_blocks, lambda: sleepzoo.create("subwindow_cnn > same > linear")):
        with pytest.raises(
            SleepzooError, match="'same' is registered by both first_lab and second"
        ):
            action()
    assert "first_lab and second_lab" in cli("plugins").stderr
    assert sleepzoo.create("subwindow_cnn > linear").spec == "subwindow_cnn > linear"


def test_a_block_from_a_notebook(install):
    class Flat(sleepzoo.TemporalEncoder):
        def __init__(self, stream):
            super().__init__()
            self.flatten = nn.Flatten(2)

        def forward(self, stream, batch):
            return self.flatten(stream)

    sleepzoo.register_block("flat", Flat)
    sleepzoo.register_block("flat", Flat)
    with pytest.raises(SleepzooError, match=r"returned \[1, 2, 832\], but it must return"):
        sleepzoo.create("subwindow_cnn > flat > linear")
    with pytest.raises(SleepzooError, match="'lstm' belongs to blocks"):
        sleepzoo.register_block("lstm", Flat)


def test_listing():
    assert sleepzoo.list_models("neurol*", pretrained=True) == [
        "neurolingua-edfx",
        "neurolingua-isruc",
    ]
    assert "neurolingua-edfx-lstm" in sleepzoo.list_models("neuro*")
    assert sleepzoo.list_blocks("g??", kind="fusion")[:2] == ["gat", "gcn"]
    with pytest.raises(SleepzooError, match="choose from tokenizer, encoder, fusion, head"):
        sleepzoo.list_blocks(kind="fusions")


def test_a_packaged_notebook_keeps_the_block_that_it_registers(install):
    install(notebook=plugin("{}") + "sleepzoo.register_block('same', Same)")
    assert "same" in sleepzoo.list_blocks()
