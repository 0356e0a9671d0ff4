"""The tutorial's code runs, it is the template's, and the template installs."""

import os
import re
import subprocess
import sys
from pathlib import Path

import sleepzoo
from sleepzoo.core import hooks
from sleepzoo.core.registry import registry

ROOT = Path(__file__).parents[2]
TEMPLATE = ROOT / "plugins/template"
TUTORIAL = (ROOT / "docs/plugins.md").read_text()
LISTINGS = re.findall(r"(?:^`(\S+)`:\n\n)?^```(\w+)\n(.*?)^```$", TUTORIAL, re.M | re.S)


def test_the_tutorial_writes_every_file_of_the_template():
    files = [path for pattern in ("*.toml", "*/*.py") for path in TEMPLATE.glob(pattern)]
    expected = {path.relative_to(TEMPLATE).as_posix(): path.read_text() for path in files}
    assert {name: code for name, _, code in LISTINGS if name} == expected


def test_the_tutorial_runs_as_a_notebook(monkeypatch):
    monkeypatch.setattr(registry().blocks, "entries", dict(registry().blocks.entries))
    cells = [
        code
        for name, language, code in LISTINGS
        if language == "python" and name in ("", "sleepzoo_template/block.py")
    ]
    namespace = {"__name__": "notebook"}
    for cell in cells * 2:  # cells get run again
        exec(cell, namespace)
    assert "my_pool" in sleepzoo.list_blocks(kind="encoder")
    assert "EpochMixer" in namespace


def test_the_reference_lists_every_hook():
    listed = re.findall(r"^\| `(sleepzoo_\w+)` ", TUTORIAL, re.M)
    assert sorted(listed) == [name for name in dir(hooks) if name.startswith("sleepzoo_")]


def test_the_installed_template_is_listed_and_passes_its_own_tests(tmp_path):
    def python(*words):
        paths = os.pathsep.join(filter(None, [str(tmp_path / "site"), os.getenv("PYTHONPATH")]))
        result = subprocess.run(
            [sys.executable, "-B", *map(str, words)],
            cwd=tmp_path,
            env=os.environ | {"PYTHONPATH": paths, "COLUMNS": "200"},
            capture_output=True,
            text=True,
        )
        assert result.returncode == 0, result.stdout + result.stderr
        return result.stdout

    offline = ["--no-deps", "--no-build-isolation", "--no-index", "--disable-pip-version-check"]
    python("-m", "pip", "install", *offline, "--target", "site", TEMPLATE)
    script = """
import sys, pytest
from sleepzoo.cli.app import app
app(["plugins"], standalone_mode=False)
app(["show", "epoch_cnn > attentive_pool(hidden=3) > linear"], standalone_mode=False)
sys.exit(pytest.main(["-p", "no:cacheprovider", "-c", *sys.argv[1:]]))
"""
    output = python("-c", script, TEMPLATE / "pyproject.toml", TEMPLATE / "tests")
    assert re.search(r"sleepzoo-template 0\.1\.0 .*attentive_pool.*attentive-eeg", output)
    assert re.search(rf"attentive_pool .* {128 * 3 + 3 + 3}\b", output)  # its parameters
    assert "2 passed" in output
