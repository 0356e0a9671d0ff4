import subprocess
import sys

import pytest

import sleepzoo


def test_show_draws_shapes_and_parameters(cli):
    spec = "subwindow_cnn(kernels=[8], filters=2, width=4) > concat > linear"
    lines = [
        line.split() for line in cli("show", spec, "--channels", "eeg", "eog").stdout.splitlines()
    ]
    assert ["│", "subwindow_cnn", "[13,", "4]", "52"] in lines
    assert ["concat", "[13,", "8]", "0"] in lines
    assert ["total", str(52 + 52 + 45)] in lines


def test_listings(cli):
    assert "Fpz-Cz, Pz-Oz, EOG horizontal" in cli("models", "neuro*").stdout
    heads = cli("blocks", "--kind", "head").stdout
    assert "linear" in heads
    assert "transformer" not in heads
    assert "Epochs in a window" in cli("blocks", "bigru").stdout
    assert "gat, gcn, subwindow_cnn" in cli("plugins").stdout


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["show", "neurolingua-edf"], "neurolingua-edfx"),
        (["show", "[subwindow_cnn > linear"], "column 24"),
        (["blocks", "transfomer"], "Did you mean 'transformer'"),
    ],
)
def test_a_mistake_exits_with_2_and_a_message(cli, words, message):
    result = cli(*words)
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "sleepzoo", "--help"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in result.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"torch", "scipy", "mne", "matplotlib", "huggingface_hub"}


def test_every_public_name_exists():
    assert [name for name in sleepzoo.__all__ if not hasattr(sleepzoo, name)] == []
