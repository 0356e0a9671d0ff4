import json
import logging
from pathlib import Path

import numpy as np
import pytest
import torch
from torch import nn

import sleepzoo
from sleepzoo import Batch, SleepzooError
from sleepzoo.zoo.export import export_onnx

runtime = pytest.importorskip("onnxruntime")
pytest.importorskip("onnxscript")

# The blocks of each paper. Tracing costs by the layer, not by the width, so layers are few.
WINDOW = "over=epochs, window=4"
SMALL = "width=8, heads=2, layers=1"
PAPERS = {
    "neurolingua": f"subwindow_cnn(shared=true) > pool > gcn > transformer({SMALL}, {WINDOW}, "
    "causal=true) > linear",
    "neuralode": "multiscale_cnn(kernels=[5], filters=[8], pools=[150]) > cross_attention "
    "> neural_ode(method=rk4, steps=2) > gru_head",
    "mgsleepnet": "[dual_cnn(filters=4) > gfi, segments(count=2) > fic] > concat > bilstm > mlp",
    "hybrid": f"cnn_bilstm > stack > transformer({SMALL}) > mlp",
    "n1": "[epoch_cnn > mean > aux, catch22 > mean, psd > mean] > concat_mlp > n1_head(window=4)",
}


@pytest.fixture(autouse=True)
def _no_trace_log(monkeypatch):
    """A handler from pytest on this logger would make torch write a slow log of every trace."""
    logger = logging.getLogger("torch.__trace")
    monkeypatch.setattr(logger, "handlers", [])
    monkeypatch.setattr(logger, "addHandler", lambda handler: None)


def lively(spec, channels):
    """A model whose logits vary from epoch to epoch by far more than any tolerance here."""
    torch.manual_seed(0)
    model = sleepzoo.create(spec, channels=channels)
    for parameter in model.parameters():
        parameter.data *= 2 if parameter.ndim > 1 else 1
    return model


def assert_agrees(model, path, absent=()):
    """Feed the graph as its description says, and compare with a plain forward pass."""
    description = json.loads(Path(f"{path}.json").read_text())
    session = runtime.InferenceSession(path)
    assert [(i.name, i.shape) for i in session.get_inputs()] == [
        ("valid", ["epochs"]),
        *((i["name"], i["shape"]) for i in description["inputs"]),
    ]
    kinds = [channel.kind for channel in model.channels]
    for epochs in (2, 11, 40):
        valid = torch.arange(epochs) % 7 != 5
        loudness = 10 * torch.rand(1, epochs, 1)
        signals = [None if k in absent else loudness * torch.randn(1, epochs, 3000) for k in kinds]
        feed = {"valid": valid.numpy()}
        for given in description["inputs"]:
            value = signals[index := kinds.index(given["channel"]["kind"])]
            if given["front_end"]:
                value = model.front_ends[index, given["front_end"]].front_end(value)
            feed[given["name"]] = value[0].numpy()
        logits, probabilities = session.run(["logits", "probabilities"], feed)
        expected = model(signals, Batch(valid[None]))[0].detach()[valid]
        np.testing.assert_allclose(logits[valid], expected, atol=5e-4, rtol=1e-4)
        np.testing.assert_allclose(probabilities[valid], expected.softmax(1), atol=5e-4)
    assert expected.std(dim=0).max() > 0.01
    return description


@pytest.mark.parametrize("paper", PAPERS)
def test_each_papers_blocks_export(paper, tmp_path):
    if paper == "n1":
        pytest.importorskip("pycatch22_rs")
    model = lively(PAPERS[paper], ["eeg"] if paper in ("n1", "hybrid") else ["eeg", "eog"])
    export_onnx(model.train(), tmp_path / "net.onnx")
    assert model.training
    description = assert_agrees(model.eval(), tmp_path / "net.onnx")
    if paper == "n1":
        assert [i["name"] for i in description["inputs"]] == [
            "eeg",
            "eeg_catch22",
            "eeg_psd_200_60",
        ]


def test_the_command_exports_the_default_model_for_one_eeg(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    model = lively("anymontage", None)
    model.temperature.fill_(0.8)
    sleepzoo.save(model, "saved")
    result = cli("export", "local-dir:saved", "--from-signals", "--without=eog", "--without=emg")
    assert result.stdout.split() == ["anymontage.onnx", "anymontage.onnx.json"]
    (only,) = assert_agrees(model, "anymontage.onnx", absent=["eog", "emg"])["inputs"]
    assert (only["shape"], only["channel"]["preprocessing"]["rate"]) == (["epochs", 3000], 100)
    assert str(Path(sleepzoo.__file__).parent).encode() not in Path("anymontage.onnx").read_bytes()


class Stacked(sleepzoo.TemporalEncoder):
    def __init__(self, stream):
        super().__init__()
        self.gru = nn.GRU(stream.features, 3, bias=False, bidirectional=True)
        self.lstm = nn.LSTM(6, 3, bidirectional=True)

    def forward(self, stream, batch):
        outputs, last = self.gru(stream.flatten(0, 1).transpose(0, 1))
        _, (hidden, cell) = self.lstm(outputs)
        return torch.cat([last, hidden, cell]).transpose(0, 1).unflatten(0, stream.shape[:2])


def test_final_states_and_other_layouts_of_recurrent_layers(register, tmp_path):
    register("stacked", Stacked)
    model = lively("segments(count=5) > stacked > linear", ["eeg"])
    export_onnx(model, tmp_path / "net.onnx")
    assert_agrees(model, tmp_path / "net.onnx")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda x: x + 9 * torch.compiler.is_exporting(), "differs from torch"),
        (lambda x: x if x.sum() > 0 else -x, "cannot be exported"),
    ],
)
def test_a_graph_that_is_wrong_is_not_written(register, tmp_path, change, message):
    class Odd(sleepzoo.TemporalEncoder):
        def __init__(self, stream):
            super().__init__()

        def forward(self, stream, batch):
            return change(stream)

    register("odd", Odd)
    with pytest.raises(SleepzooError, match=message):
        export_onnx(lively("segments > odd > linear", ["eeg"]), tmp_path / "net.onnx")
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("options", "message"),
    [(["-o", "net.edf"], "must end in .onnx"), (["--without", "eeg"], "no optional channel")],
)
def test_bad_options(cli, folder, options, message):
    result = cli("export", f"local-dir:{folder}", *options)
    assert result.exit_code == 2
    assert message in result.stderr
